//! Serves the copies of the helper that release 0.1.0 put in projects.
//!
//! Such a copy parses the manifest itself, and refuses any newer key. So it gets a manifest of one
//! resolved image, with only the keys that decide its constants.

use std::ffi::OsString;
use std::path::Path;

use toml::{Table, Value};
use xousimg::{Area, Result};
use xousimg_model::build_script_env::{CONFIG_VARIABLE, IMAGE_VARIABLE};
use xousimg_model::manifest::{Image, Manifest};
use xousimg_model::outline::{Format, Outline};

use super::content_name;
use crate::os::files;

/// The variable that the 0.1.0 helper sets, to show that it was used.
pub const USED_VARIABLE: &str = "XOUSIMG_DIGEST";

/// A fixed name, so that images with the same constants share what was compiled.
const IMAGE_NAME: &str = "image";

/// The variables to set. The manifest that they name is written under `cache_dir`.
pub fn variables(
    manifest: &Manifest,
    image: &Image,
    cache_dir: &Path,
) -> Result<[(&'static str, OsString); 2]> {
    let Some(keys) = deciding_keys(&image.outline()) else {
        // The helper will refuse the real manifest, and point at the key that it does not know.
        let path = manifest.file.path.clone();
        return Ok([(CONFIG_VARIABLE, path.into()), (IMAGE_VARIABLE, image.name.clone().into())]);
    };
    let text = table([("images", table([(IMAGE_NAME, keys.into())]).into())]).to_string();
    let path = cache_dir.join("images").join(content_name(&text));
    files::write(&path, text.as_bytes())?;
    Ok([(CONFIG_VARIABLE, path.into()), (IMAGE_VARIABLE, IMAGE_NAME.into())])
}

/// `None` for a format that the 0.1.0 helper does not know.
fn deciding_keys(outline: &Outline) -> Option<Table> {
    let board = outline.hardware.board_for_kernel();
    let mut keys = Table::new();
    let mut set = |key: &str, value: Option<Value>| keys.extend(value.map(|v| (key.into(), v)));
    let format = outline.format;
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
    set("link-address", outline.link_address.map(number));
    if format == Format::Xous {
        let programs = outline.program_names.iter().map(|name| program(name));
        set("init", Some(programs.collect::<Vec<_>>().into()));
        set("svd", ram.is_none().then(|| "unread.svd".into()));
        set("dialect", Some(outline.dialect.name().into()));
        let flags: Vec<&str> = outline.boot_flags.iter().map(|flag| flag.name()).collect();
        set("boot-flags", Some(flags.into()));
        let sign = |scheme: &str| table([("key", "dev".into()), ("scheme", scheme.into())]).into();
        set("sign", board.scheme.map(|scheme| sign(scheme.name())));
    } else if format == Format::RiscvLinux {
        set("text-offset", outline.text_offset.map(number));
        let efi = outline.efi_entry.as_deref();
        set("efi", efi.map(|entry| table([("entry", entry.into())]).into()));
    } else if format == Format::Xrlinux {
        set("protocol", Some(outline.protocol.name().into()));
        let bounds = |start: u32, end: u32| table([("start", start.into()), ("end", end.into())]);
        set("dtb", outline.dtb.map(|dtb| bounds(dtb.start, dtb.end).into()));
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
