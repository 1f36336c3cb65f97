//! The QEMU command line for a board that QEMU itself emulates.

pub mod bios;
pub mod flat_kernel;

use std::path::Path;
use std::process::Command;

use xousimg::Board;
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::schema::Format;

use crate::os::process;

pub const QEMU_HELP: &str = "install QEMU: `apt-get install qemu-system-misc`, `brew install \
                             qemu` or `winget install qemu`";
pub const VIRT_RAM_START: u64 = 0x8000_0000;
const DEFAULT_RAM_SIZE: u64 = 128 << 20;

/// The image that QEMU starts.
pub struct Boot<'a> {
    pub format: Format,
    pub board: &'a Board,
    pub xlen: Xlen,
    pub image: &'a Path,
    /// A Xous image's loader.
    pub loader: Option<&'a Path>,
    /// Where a flat kernel belongs.
    pub address: u64,
}

/// A flat kernel is left for the caller to add.
pub fn command(boot: &Boot<'_>) -> Command {
    let board = boot.board;
    let mut qemu = process::command(program(boot.xlen));
    qemu.args(["-M", board.qemu_machine.unwrap_or("virt")]);
    qemu.args(["-nic", "none", "-display", "none", "-serial", "stdio", "-monitor", "none"]);
    let mut ram_size = board.ram.area.end().saturating_sub(VIRT_RAM_START);
    let offset = boot.address.saturating_sub(VIRT_RAM_START);
    if ram_size == 0 && offset > boot.xlen.default_text_offset() {
        ram_size = offset + DEFAULT_RAM_SIZE;
    }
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
        _ => {}
    }
    qemu
}

pub fn program(xlen: Xlen) -> String {
    format!("qemu-system-riscv{}", xlen.bits())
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
