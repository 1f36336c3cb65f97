//! Tells the build scripts that use `xousimg-build` which image is being packed.
//!
//! They get a manifest of one image, with every choice made and only the keys that decide its
//! constants. So flags reach them, and a vendored copy never meets a key newer than itself.

use std::ffi::OsString;
use std::path::Path;

use toml::{Table, Value};
use xousimg::{Area, Result};
use xousimg_build::helper::{CONFIG_VARIABLE, Generated, IMAGE_VARIABLE, default_image};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Image, Manifest};

use super::messages::Outcome;
use super::packages::Packages;
use super::plan::Call;
use crate::files;

/// Images with the same constants then set the same variables, and share what was compiled.
const IMAGE_NAME: &str = "image";

/// The variables to set. The manifest that they name is written under `cache_dir`.
pub fn variables(
    manifest: &Manifest,
    image: &Image,
    cache_dir: &Path,
) -> Result<[(&'static str, OsString); 2]> {
    let Some(keys) = deciding_keys(image) else {
        let path = manifest.source.path.clone();
        return Ok([(CONFIG_VARIABLE, path.into()), (IMAGE_VARIABLE, image.name.clone().into())]);
    };
    let text = table([("images", table([(IMAGE_NAME, keys.into())]).into())]).to_string();
    let path = cache_dir.join("images").join(&files::sha256(text.as_bytes())[..16]);
    files::write(&path, text.as_bytes())?;
    Ok([(CONFIG_VARIABLE, path.into()), (IMAGE_VARIABLE, IMAGE_NAME.into())])
}

/// Whether some build script of `call` gets other constants than it does for its usual image.
pub fn differs_from_usual(
    manifest: &Manifest,
    image: &Image,
    call: &Call<'_>,
    packages: &Packages,
) -> bool {
    let target = &call.first().unit.target.name;
    let users = packages.helper_users(call.units().map(|unit| unit.package.name.as_str()));
    users.into_iter().any(|package| {
        let Ok(usual) = default_image(manifest, package, target) else { return true };
        let mut usual = usual.clone();
        packages.name_binaries(&mut usual);
        usual.name != image.name && Generated::new(&usual, target) != Generated::new(image, target)
    })
}

/// Fails if a build script generated other constants than `image` has.
pub fn check(image: &Image, target: &str, outcome: &Outcome) -> Result<()> {
    for found in &outcome.digests {
        if found.digest != Generated::new(image, target).digest() {
            let message = format!(
                "the build script of `{}` generated other constants than image `{}` has",
                found.package, image.name
            );
            let help = "use the xousimg-build that matches this cargo-xousimg";
            return Err(image.error("helper", "", message).help(help).into());
        }
    }
    Ok(())
}

/// `None` for a format that the first helper does not know.
fn deciding_keys(image: &Image) -> Option<Table> {
    let stated = &image.table;
    let mut board = image.board(None);
    if let Some(swap) = image.swap_ram() {
        board.make_room_for_swap(swap);
    }
    let mut keys = Table::new();
    let mut set = |key: &str, value: Option<Value>| keys.extend(value.map(|v| (key.into(), v)));
    let format = image.format();
    set("format", Some(format.name().into()));
    if format == Format::XousApp {
        set("board", Some(board.name.into()));
        set("xip", Some(vec![program("app")].into()));
        return Some(keys);
    }
    set("kernel", Some(program("kernel")));
    set("flash", board.flash.map(area));
    let ram = Some(board.ram.area).filter(|ram| ram.size > 0);
    set("ram", ram.map(area));
    set("link-address", stated.link_address.map(|address| number(address.0)));
    if format == Format::Xous {
        let programs = image.processes().into_iter().skip(1).map(|(_, name)| program(&name));
        set("init", Some(programs.collect::<Vec<_>>().into()));
        set("svd", ram.is_none().then(|| "unread.svd".into()));
        set("dialect", Some(stated.dialect.unwrap_or_default().encoding().name.into()));
        let flags: Vec<&str> = stated.boot_flags.iter().map(|flag| flag.name()).collect();
        set("boot-flags", Some(flags.into()));
        let sign = |scheme: &str| table([("key", "dev".into()), ("scheme", scheme.into())]).into();
        set("sign", board.scheme.map(|scheme| sign(scheme.name())));
    } else if format == Format::RiscvLinux {
        set("text-offset", stated.text_offset.map(|offset| number(offset.0)));
        let efi = stated.efi.as_ref();
        set("efi", efi.map(|efi| table([("entry", efi.entry.as_str().into())]).into()));
    } else if format == Format::Xrlinux {
        set("protocol", stated.protocol.map(|protocol| format!("{}.0", protocol.major()).into()));
        let bounds = |start: u32, end: u32| table([("start", start.into()), ("end", end.into())]);
        set("dtb", stated.dtb.as_ref().map(|dtb| bounds(dtb.start.0, dtb.end.0).into()));
    } else {
        return None;
    }
    Some(keys)
}

fn table<const N: usize>(pairs: [(&str, Value); N]) -> Table {
    pairs.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

fn program(name: &str) -> Value {
    table([("elf", "unread".into()), ("name", name.into())]).into()
}

fn area(area: Area) -> Value {
    table([("start", area.start.into()), ("size", area.size.into())]).into()
}

/// A string, since a TOML integer cannot hold an address in the upper half.
fn number(value: u64) -> Value {
    format!("{value:#x}").into()
}
