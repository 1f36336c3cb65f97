//! Hands an image's settings and ELF files to the library.

use xousimg::{
    AppImage, BaremetalImage, BinaryImage, Built, Diagnostics, Elf, LinuxImage, Program, Result,
    Swap, XousImage, XrlinuxImage,
};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Entry, Image, ImagePart};
use xousimg_model::units::from_hex;

use super::error_locations::locate;
use super::read_elfs::InputElf;
use super::settings::ImageSettings;

/// Lays out, signs and verifies. `elfs` has an ELF file for each of `inputs`, and `unreadable` says
/// why any other program is missing. Each problem points at its cause.
pub fn image(
    image: &Image,
    mut settings: ImageSettings,
    inputs: &[InputElf<'_>],
    elfs: Vec<Elf>,
    mut unreadable: Diagnostics,
) -> Result<Built> {
    let locate = |problems: Diagnostics| problems.map(|problem| locate(problem, image, inputs));
    let programs = inputs.iter().map(|input| &input.entry).zip(elfs);
    if !unreadable.has_errors() {
        let mut built = build(image, settings, programs).map_err(locate)?;
        built.warnings = locate(built.warnings);
        return Ok(built);
    }
    // Still report the faults of the other programs, but not faults of the whole image.
    if let Some(signers) = &mut settings.signers {
        signers.withhold_keys(image);
    }
    let problems = build(image, settings, programs).err().unwrap_or_default();
    for problem in problems.iter().filter(|problem| problem.subject.is_some()) {
        unreadable.push(problem.clone());
    }
    Err(locate(unreadable))
}

/// If the kernel is not among `programs`, the `Err` has only what is wrong with the others.
fn build<'a>(
    image: &Image,
    settings: ImageSettings,
    programs: impl Iterator<Item = (&'a Entry<'a>, Elf)>,
) -> Result<Built> {
    let ImageSettings { board, signers, .. } = settings;
    let signer = signers.as_ref().map(|signers| signers.main.clone());
    let table = &image.table;
    let name = image.name.as_str();
    let mut programs: Vec<(ImagePart, Program)> =
        programs.map(|(entry, elf)| (entry.part, Program::new(entry.name(), elf))).collect();
    if table.kernel.is_some() && programs.iter().all(|(part, _)| *part != ImagePart::Kernel) {
        let mut problems = Diagnostics::default();
        for (_, program) in programs.iter().filter(|(part, _)| *part != ImagePart::Loader) {
            program.check(&board, &mut problems);
        }
        return Err(problems);
    }
    let mut take = |wanted: ImagePart| -> Vec<Program> {
        programs.extract_if(.., |(part, _)| *part == wanted).map(|(_, program)| program).collect()
    };
    let kernel =
        take(ImagePart::Kernel).pop().map(|program| program.elf).ok_or_else(Diagnostics::default);
    let nonce = table.swap.as_ref().and_then(|swap| from_hex(swap.nonce.as_deref()?));
    // A preset's flash is where Xous goes, which says nothing of a flat kernel.
    let stated_flash = table.flash.as_ref().and(board.flash);
    let image_size = table.image_size.map(|size| size.0);
    let link_address = table.link_address.map(|address| address.0);
    let ram = Some(board.ram.area).filter(|ram| ram.size > 0);
    // Any CPU will do for a flat kernel unless the manifest names one; an emulator has every
    // extension.
    let names_a_cpu =
        table.isa.is_some() || (table.board.is_some() && board.qemu_machine.is_none());
    let isa = names_a_cpu.then(|| board.isa.to_string());

    match image.format() {
        Format::Xous => {
            let mut xous = XousImage::new(name, board, kernel?);
            xous.loader = take(ImagePart::Loader).pop().map(|program| program.elf);
            xous.init = take(ImagePart::Init);
            xous.xip = take(ImagePart::Xip);
            xous.swap = image.swap_ram().map(Swap::new);
            if let Some(swap) = &mut xous.swap {
                swap.programs = take(ImagePart::Swap);
                swap.nonce = nonce;
            }
            xous.boot_flags.clone_from(&table.boot_flags);
            xous.dialect = table.dialect.unwrap_or_default();
            xous.signer = signer;
            if let Some(signers) = signers {
                (xous.loader_signer, xous.swap_signer) = (signers.loader, signers.swap);
            }
            xous.build()
        }
        Format::XousApp => {
            let mut programs = take(ImagePart::Xip);
            programs.extend(take(ImagePart::Swap));
            let mut apps = AppImage::new(name, board, programs);
            apps.nonce = nonce;
            apps.signer = signer;
            apps.build()
        }
        Format::Baremetal => {
            let mut program = BaremetalImage::new(name, board, kernel?);
            program.stage = image.stage().unwrap_or_default();
            program.data = table.data;
            program.flash = stated_flash;
            program.signer = signer;
            program.build()
        }
        Format::RiscvLinux => {
            let mut linux = LinuxImage::new(name, kernel?);
            linux.text_offset = table.text_offset.map(|offset| offset.0);
            linux.efi_entry = table.efi.as_ref().map(|efi| efi.entry.clone());
            linux.link_address = link_address;
            linux.image_size = image_size;
            linux.flash = stated_flash;
            linux.ram = ram;
            linux.isa = isa;
            linux.build()
        }
        Format::Binary => {
            let mut binary = BinaryImage::new(name, kernel?);
            binary.text_offset = table.text_offset.map(|offset| offset.0);
            binary.link_address = link_address;
            binary.flash = stated_flash;
            binary.ram = ram;
            binary.isa = isa;
            binary.build()
        }
        Format::Xrlinux => {
            let mut xrlinux = XrlinuxImage::new(name, kernel?);
            xrlinux.protocol = table.protocol;
            xrlinux.dtb = table.dtb.as_ref().map(|dtb| (dtb.start.0, dtb.end.0));
            xrlinux.link_address = link_address;
            xrlinux.image_size = image_size;
            xrlinux.flash = stated_flash;
            xrlinux.build()
        }
    }
}
