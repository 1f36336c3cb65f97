//! Reads the keys of one image that decide its constants and script.

use super::node::Node;
use super::programs::{self, DefaultBinary};
use crate::board::{Board, PRESETS, Scheme, Stage};
use crate::diagnostic::Diagnostics;
use crate::layout::xous::{BootFlag, Dialect};
use crate::layout::xrlinux::Protocol;
use crate::outline::{Bounds, DtbRange, Format, Hardware, Outline};
use crate::text::is_symbol_name;

pub(super) fn outline(
    image: &Node<'_>,
    default_binary: DefaultBinary<'_>,
) -> Result<Outline, Diagnostics> {
    let format = image.choice_at("format", &Format::ALL, Format::name)?.unwrap_or_default();
    let program_names = match format {
        Format::Xous => programs::names(image, default_binary)?,
        _ => Vec::new(),
    };
    let mut boot_flags = Vec::new();
    for flag in image.items_at("boot-flags")? {
        boot_flags.push(flag.choice(&BootFlag::ALL, BootFlag::name)?);
    }
    Ok(Outline {
        format,
        hardware: hardware(image, format)?,
        program_names,
        dialect: image.choice_at("dialect", &Dialect::ALL, Dialect::name)?.unwrap_or_default(),
        boot_flags,
        text_offset: image.number_at("text-offset")?,
        link_address: image.number_at("link-address")?,
        efi_entry: efi_entry(image)?,
        protocol: image.choice_at("protocol", &Protocol::ALL, Protocol::name)?.unwrap_or_default(),
        dtb: dtb(image)?,
    })
}

fn hardware(image: &Node<'_>, format: Format) -> Result<Hardware, Diagnostics> {
    let stage = image.choice_at("stage", &Stage::ALL, Stage::name)?;
    let scheme = match image.get("sign")? {
        Some(sign) => sign.choice_at("scheme", &Scheme::ALL, Scheme::name)?,
        None => None,
    };
    let hardware = Hardware {
        preset: preset(image)?,
        stage: (format == Format::Baremetal).then(|| stage.unwrap_or_default()),
        has_map_files: image.get("svd")?.is_some() || image.get("csr-csv")?.is_some(),
        ram: bounds(image, "ram")?,
        flash: bounds(image, "flash")?,
        swap: bounds(image, "swap")?,
        scheme,
    };

    // Each of these would otherwise leave a constant out, or wrong, without a word.
    let board = hardware.board(None);
    if let (Some(stage), Some(node)) = (stage, image.get("stage")?) {
        let location = node.file.locate(node.value.span());
        board.check_stage(stage).map_err(|all| all.map(|error| error.at(location.clone())))?;
    }
    for (key, is_known) in [
        ("ram", board.ram.area.size > 0 || hardware.has_map_files),
        ("flash", board.flash.is_some()),
        ("swap", hardware.swap_ram().is_some()),
    ] {
        if !is_known && let Some(node) = image.get(key)? {
            let message = format!("`{}` needs `start` and `size` on this board", node.key);
            return Err(node.error(message, "set both `start` and `size`"));
        }
    }
    Ok(hardware)
}

fn preset(image: &Node<'_>) -> Result<Option<Board>, Diagnostics> {
    let Some(node) = image.get("board")? else { return Ok(None) };
    let name = node.text()?;
    match Board::preset(name) {
        Some(board) => Ok(Some(board)),
        None => Err(node.unknown(name, PRESETS.iter().map(|board| board.name).collect())),
    }
}

fn bounds(image: &Node<'_>, key: &str) -> Result<Option<Bounds>, Diagnostics> {
    let Some(table) = image.get(key)? else { return Ok(None) };
    Ok(Some(Bounds { start: table.number_at("start")?, size: table.number_at("size")? }))
}

fn efi_entry(image: &Node<'_>) -> Result<Option<String>, Diagnostics> {
    let Some(efi) = image.get("efi")? else { return Ok(None) };
    let entry = efi.require("entry")?;
    let name = entry.text()?;
    // The name is written into the linker script.
    if !is_symbol_name(name) {
        let help = "name a global symbol, such as an `#[unsafe(no_mangle)]` function";
        return Err(entry.error(format!("`{name}` is not a symbol name"), help));
    }
    Ok(Some(name.to_owned()))
}

fn dtb(image: &Node<'_>) -> Result<Option<DtbRange>, Diagnostics> {
    let Some(dtb) = image.get("dtb")? else { return Ok(None) };
    Ok(Some(DtbRange {
        start: dtb.require("start")?.number()?,
        end: dtb.require("end")?.number()?,
    }))
}
