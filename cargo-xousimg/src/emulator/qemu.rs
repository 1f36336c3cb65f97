//! The QEMU command line for a board that QEMU itself emulates.

use std::path::Path;
use std::process::Command;

use xousimg::Board;
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::schema::Format;

use crate::child;
use crate::terminal::Terminal;

pub const QEMU_HELP: &str = "install QEMU: `apt-get install qemu-system-misc`, `brew install \
                             qemu` or `winget install qemu`";
const VIRT_RAM_START: u64 = 0x8000_0000;

/// What QEMU is to start.
pub struct Boot<'a> {
    pub format: Format,
    pub board: &'a Board,
    pub xlen: Xlen,
    pub image: &'a Path,
    /// A Xous image's loader.
    pub loader: Option<&'a Path>,
    /// How far into RAM a RISC-V Linux kernel belongs.
    pub text_offset: u64,
}

pub fn command(boot: &Boot<'_>, terminal: &Terminal) -> Command {
    let board = boot.board;
    let mut qemu = child::command(program(boot.xlen));
    qemu.args(["-M", board.qemu_machine.unwrap_or("virt")]);
    qemu.args(["-nic", "none", "-display", "none", "-serial", "stdio", "-monitor", "none"]);
    let ram_size = board.ram.area.end().saturating_sub(VIRT_RAM_START);
    if ram_size > 0 {
        qemu.arg("-m").arg(format!("{}M", ram_size.div_ceil(1 << 20)));
    }
    let flash_start = board.flash.map(|flash| u64::from(flash.start));
    match boot.format {
        Format::Baremetal => start_at(&mut qemu, boot.image, flash_start.unwrap_or(VIRT_RAM_START)),
        Format::Xous => {
            if let Some(loader) = boot.loader {
                qemu.arg("-bios").arg(loader);
            }
            qemu.arg("-device").arg(load_at(boot.image, flash_start.unwrap_or(0)));
        }
        _ => start_linux(&mut qemu, boot, terminal),
    }
    qemu
}

fn program(xlen: Xlen) -> String {
    format!("qemu-system-riscv{}", xlen.bits())
}

fn start_linux(qemu: &mut Command, boot: &Boot<'_>, terminal: &Terminal) {
    // `-kernel` ignores the header and loads one megapage up, behind the firmware.
    if boot.text_offset == boot.xlen.default_text_offset() && has_firmware(boot.xlen) {
        qemu.arg("-kernel").arg(boot.image);
    } else if boot.text_offset == 0 {
        qemu.args(["-bios", "none", "-kernel"]).arg(boot.image);
    } else {
        terminal.status(
            "Note",
            "QEMU has no firmware for this width and `text-offset`, so the kernel starts in M-mode",
        );
        start_at(qemu, boot.image, VIRT_RAM_START + boot.text_offset);
    }
}

/// Loads `file` at `address` and starts there, with no firmware.
fn start_at(qemu: &mut Command, file: &Path, address: u64) {
    qemu.args(["-bios", "none", "-device"]).arg(load_at(file, address) + ",cpu-num=0");
}

/// QEMU ends an option at a comma, unless it is doubled.
pub fn load_at(file: &Path, address: u64) -> String {
    let file = file.to_string_lossy().replace(',', ",,");
    format!("loader,file={file},addr={address:#x},force-raw=on")
}

/// Debian's QEMU comes without OpenSBI for RV32.
fn has_firmware(xlen: Xlen) -> bool {
    let Ok(listing) = child::command(program(xlen)).args(["-L", "help"]).output() else {
        return true;
    };
    let name = format!("opensbi-riscv{}-generic-fw_dynamic.bin", xlen.bits());
    String::from_utf8_lossy(&listing.stdout).lines().any(|dir| Path::new(dir).join(&name).is_file())
}
