//! The QEMU command line for an image that has no `runner`.

use std::path::Path;
use std::process::Command;

use xousimg::Result;
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;

use crate::child;
use crate::image_file::ImageFile;
use crate::pipeline::Finished;
use crate::terminal::Terminal;

pub const QEMU_HELP: &str = "install QEMU: `apt-get install qemu-system-misc`, `brew install \
                             qemu` or `winget install qemu`";
const VIRT_RAM_START: u64 = 0x8000_0000;

/// Fails before anything is compiled, if QEMU could not start `image`.
pub fn check_supported(image: &Image) -> Result<()> {
    let emulated = image.preset().is_some_and(|board| board.qemu_machine.is_some());
    let (cause, help) = match image.format() {
        Format::Xous if emulated && image.table.loader.is_none() => {
            ("it has no loader", "add `loader = \"PACKAGE\"`")
        }
        Format::Xous | Format::RiscvLinux | Format::Baremetal if emulated => return Ok(()),
        Format::RiscvLinux if image.table.board.is_none() => return Ok(()),
        _ => (
            "QEMU does not emulate its board",
            "add `runner = [\"PROGRAM\", \"{image}\"]`, or `build` it and flash the files",
        ),
    };
    Err(image
        .error("runner", "board", format!("cannot run image `{}`: {cause}", image.name))
        .help(help)
        .into())
}

pub fn command(finished: &Finished, terminal: &Terminal) -> Command {
    let (board, file) = (&finished.board, finished.dir.join(&finished.files[0]));
    let xlen = if finished.kernel.as_ref().is_some_and(|kernel| kernel.1) {
        Xlen::Rv64
    } else {
        Xlen::Rv32
    };
    let mut command = child::command(format!("qemu-system-riscv{}", xlen.bits()));
    command.args([
        "-M",
        board.qemu_machine.unwrap_or("virt"),
        "-nic",
        "none",
        "-display",
        "none",
        "-serial",
        "stdio",
        "-monitor",
        "none",
    ]);
    if let Some(size) = board.ram.area.end().checked_sub(VIRT_RAM_START).filter(|&size| size > 0) {
        command.arg("-m").arg(format!("{}M", size.div_ceil(1 << 20)));
    }
    if finished.image.format() == Format::Baremetal {
        let start = board.flash.map_or(VIRT_RAM_START, |flash| flash.start.into());
        command.args(["-bios", "none", "-device"]).arg(load_at(&file, start) + ",cpu-num=0");
        return command;
    }
    if finished.image.format() == Format::Xous {
        command.arg("-bios").arg(finished.dir.join("loader.bin"));
        command
            .arg("-device")
            .arg(load_at(&file, board.flash.map_or(0, |flash| flash.start).into()));
        return command;
    }

    // `-kernel` ignores the header and loads one megapage up, behind the firmware.
    let text_offset = text_offset(&file).unwrap_or(0);
    if text_offset == xlen.default_text_offset() && has_firmware(&command, xlen) {
        command.arg("-kernel").arg(file);
        return command;
    }
    if text_offset != 0 {
        terminal.status(
            "Note",
            "QEMU has no firmware for this width and `text-offset`, so the kernel starts in M-mode",
        );
    }
    command.args(["-bios", "none"]);
    match text_offset {
        0 => command.arg("-kernel").arg(file),
        _ => {
            command.arg("-device").arg(load_at(&file, VIRT_RAM_START + text_offset) + ",cpu-num=0")
        }
    };
    command
}

/// QEMU ends an option at a comma, unless it is doubled.
fn load_at(file: &Path, address: u64) -> String {
    format!(
        "loader,file={},addr={address:#x},force-raw=on",
        file.to_string_lossy().replace(',', ",,")
    )
}

/// From the header, since the kernel's own may have set it.
fn text_offset(path: &Path) -> Option<u64> {
    let file = ImageFile::read(path).ok()?;
    let header = file.parse(xousimg::Dialect::Loader, false).ok()?.summary().header;
    header.into_iter().find(|field| field.0 == "text_offset").map(|field| field.1)
}

/// Debian's QEMU comes without OpenSBI for RV32.
fn has_firmware(qemu: &Command, xlen: Xlen) -> bool {
    let Ok(listing) = child::command(qemu.get_program()).args(["-L", "help"]).output() else {
        return true;
    };
    let name = format!("opensbi-riscv{}-generic-fw_dynamic.bin", xlen.bits());
    String::from_utf8_lossy(&listing.stdout).lines().any(|dir| Path::new(dir).join(&name).is_file())
}
