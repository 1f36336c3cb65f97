//! QEMU's `-bios`, from the key `firmware`. It decides the mode that a flat kernel starts in.

use std::ops::Range;
use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;
use xshell::cmd;

use super::{VIRT_RAM_START, program};
use crate::os::files::shown;
use crate::os::process;

/// OpenSBI keeps this much of the start of RAM, and lets no kernel into it.
const OPENSBI_LEN: u64 = 512 << 10;
/// The `virt` machine's flash, and as much of its RAM as one jump can reach.
const FLASH: Range<u64> = 0x2000_0000..0x2400_0000;
const RAM: Range<u64> = VIRT_RAM_START..0xffff_f000;

pub enum Bios {
    /// The kernel starts in M-mode.
    None,
    /// QEMU's own copy.
    OpenSbi,
    File(PathBuf),
}

impl Bios {
    /// The manifest's `firmware`, if it has that key.
    pub fn stated(image: &Image) -> Result<Option<Bios>> {
        let path = match image.table.firmware.as_deref() {
            None => return Ok(None),
            Some("none") => return Ok(Some(Bios::None)),
            Some("opensbi") => return Ok(Some(Bios::OpenSbi)),
            Some(path) => image.path(path),
        };
        if path.is_file() {
            return Ok(Some(Bios::File(path)));
        }
        let message = format!("the firmware `{}` is not a file", shown(&path));
        let help = "write \"opensbi\", \"none\", or a path relative to the manifest's directory";
        Err(image.error("firmware", "firmware", message).help(help).into())
    }

    /// The firmware for a kernel at `address`. Fails if that firmware could not start the kernel.
    pub fn choose(image: &Image, xlen: Xlen, address: u64) -> Result<Bios> {
        let place = format!("its kernel is at {address:#x}");
        if !RAM.contains(&address) && !FLASH.contains(&address) {
            let message = format!("cannot run image `{}`: {place}, not in QEMU's RAM", image.name);
            let help = format!(
                "link the kernel in the RAM at {VIRT_RAM_START:#x}, or add a `runner` that \
                 emulates the kernel's own machine"
            );
            return Err(image.error("runner", "kernel", message).help(help).into());
        }
        let offset = address.wrapping_sub(VIRT_RAM_START);
        let usual = if address > VIRT_RAM_START { Bios::OpenSbi } else { Bios::None };
        let bios = Bios::stated(image)?.unwrap_or(usual);
        let relink =
            format!("link the kernel at {:#x}", VIRT_RAM_START + xlen.default_text_offset());
        let (cause, for_s_mode) = match bios {
            Bios::OpenSbi if offset < OPENSBI_LEN => {
                (format!("{place}, where OpenSBI is loaded"), relink)
            }
            Bios::File(_) if offset == 0 => {
                (format!("{place}, where the firmware is loaded"), relink)
            }
            Bios::OpenSbi if !qemu_has_opensbi(xlen) => (
                format!(
                    "{place} and is started by OpenSBI, but this QEMU has no OpenSBI for RV{}",
                    xlen.bits()
                ),
                "set `firmware` to the path of OpenSBI's `fw_dynamic.bin`, built for that register \
                 width"
                    .to_owned(),
            ),
            _ => return Ok(bios),
        };
        let message = format!("cannot run image `{}`: {cause}", image.name);
        let help = format!(
            "for an M-mode kernel, set `firmware = \"none\"`; for an S-mode kernel, {for_s_mode}"
        );
        Err(image.error("firmware", "firmware", message).help(help).into())
    }
}

/// Debian's QEMU comes without OpenSBI for RV32. A missing QEMU is reported when it is started.
fn qemu_has_opensbi(xlen: Xlen) -> bool {
    let qemu = program(xlen);
    let Ok(listing) = process::read(".", |shell| cmd!(shell, "{qemu} -L help")) else {
        return true;
    };
    let name = format!("opensbi-riscv{}-generic-fw_dynamic.bin", xlen.bits());
    listing.lines().any(|dir| Path::new(dir).join(&name).is_file())
}
