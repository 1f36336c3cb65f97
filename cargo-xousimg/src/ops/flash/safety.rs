//! Adds and removes hazards according to the device's own state.

use xousimg::device_image::{DeviceFile, DeviceImage, FileRank};
use xousimg::{Diagnostic, Harm, Hazard, Result, Role};

use crate::device::boot1::{Audit, BoardType, Boot1};
use crate::device::uf2_drive::{self, Drive, Label};
use crate::os::files::shown;
use crate::ui::terminal::Terminal;

/// The last version whose boot1 is known to enter a program right behind its signature record.
const LAST_OLD_BOOT1: [u16; 4] = [0, 10, 1, 0];
const RESET_HELP: &str = "if you have flashed a new boot1, press RESET, and flash once the drive is \
                          labelled `BAOCHIP`; if it stays `ALTCHIP`, flash a valid boot1 first";

/// The files that are to be written, and not only booted beside them.
pub fn written(device: &DeviceImage) -> impl Iterator<Item = &DeviceFile> {
    device.in_boot_order().filter(|file| file.source.rank != FileRank::InSystem)
}

fn in_loaders_place(device: &DeviceImage) -> Option<&DeviceFile> {
    written(device).find(|file| file.is_in_loaders_place())
}

pub fn hazard(harm: Harm, file: &DeviceFile) -> Hazard {
    Hazard { harm, file: file.name().to_owned() }
}

/// Any boot1 is a hazard, since the device's anti-rollback count for boot1 cannot be read.
pub fn boot1_hazard(device: &DeviceImage) -> Option<Hazard> {
    written(device)
        .find(|file| file.role() == Role::Boot1)
        .map(|it| hazard(Harm::ReplacesBoot1, it))
}

/// alt-boot1 runs from the loader's place. No consent makes it right to write there.
fn refuse_over_alt_boot1(device: &DeviceImage, evidence: &str, help: &str) -> Result<()> {
    let Some(file) = in_loaders_place(device) else { return Ok(()) };
    let message =
        format!("nothing was flashed: `{}` would overwrite alt-boot1 as it runs", file.name());
    let error = Diagnostic::error("alt-boot1", message)
        .note(evidence)
        .note("a device with neither alt-boot1 nor a valid boot1 never starts again");
    Err(error.help(help).into())
}

/// Fails if `drive` belongs to the wrong stage. Returns its label, since asking the system is slow.
pub fn check_drive(device: &DeviceImage, drive: &Drive) -> Result<Option<Label>> {
    let Some(label) = drive.label() else { return Ok(None) };
    let evidence = format!("`{}` is the drive `{}`", shown(drive.dir()), label.text());
    if label == Label::AltBoot1 {
        refuse_over_alt_boot1(device, &evidence, RESET_HELP)?;
    }
    if label == Label::AltBoot1 || boot1_hazard(device).is_none() {
        return Ok(Some(label));
    }
    let error = Diagnostic::error("flash", "nothing was flashed: boot1 cannot write over itself");
    let help = "flash an alt-boot1 and start it, so that the drive is labelled `ALTCHIP`; or use \
                Baochip's own updater, `boot-updater.uf2`, instead";
    Err(error.note(evidence).help(help).into())
}

/// For files that go to a Baochip on USB but not through its drive.
pub fn check_attached_drives(device: &DeviceImage) -> Result<()> {
    if in_loaders_place(device).is_none() || !uf2_drive::shows_only_alt_boot1() {
        return Ok(());
    }
    refuse_over_alt_boot1(device, "the board's drive is labelled `ALTCHIP`", RESET_HELP)
}

/// Asks the board for its state. Fails if it runs alt-boot1, and else brings `hazards` up to date.
pub fn check_port(
    device: &DeviceImage,
    boot1: &mut Boot1,
    hazards: &mut Vec<Hazard>,
    terminal: &Terminal,
) -> Result<()> {
    let state = boot1.state()?;
    terminal.status("Found", format!("a board on {} that {state}", boot1.port().name));
    if let Some(audit) = state.audit {
        check_stage(device, audit)?;
        hazards.retain(|hazard| applies(hazard.harm, audit));
        let lacking = written(device).filter(|file| !file.image().has_post_quantum_signature());
        let refused = lacking.filter(|_| audit.requires_post_quantum);
        hazards.extend(refused.map(|file| hazard(Harm::NeedsPostQuantum, file)));
    }
    // A valid boot1 may have started alt-boot1, which an older `audit` does not show.
    if boot1.has_greeted_as_alt_boot1 {
        refuse_over_alt_boot1(device, "the board printed `Alt-Boot1 up!`", RESET_HELP)?;
    }
    if boot1.port().is_baochips_usb() {
        check_attached_drives(device)?;
    }

    let Some(file) = in_loaders_place(device) else { return Ok(()) };
    match state.audit {
        None => hazards.push(hazard(Harm::UnknownStage, file)),
        Some(audit)
            if audit.is_developer_key_revoked
                && file.signer().is_some_and(|it| it.is_developer()) =>
        {
            hazards.push(hazard(Harm::RevokedKey, file));
        }
        Some(_) => {}
    }
    if let Some(before) = state.board_type.filter(|_| file.role() == Role::Loader) {
        let after = BoardType::of_counter(xousimg_session::board_type_counter_after_loader(
            device,
            before as u32,
        )?);
        if after != before {
            let (name, before, after) = (file.name(), before.word(), after.word());
            let note = format!("`{name}` changes the board's type from {before} to {after}");
            terminal.status("Note", note);
            hazards.push(hazard(Harm::ChangesBoardType, file));
        }
    }
    Ok(())
}

fn check_stage(device: &DeviceImage, audit: Audit) -> Result<()> {
    if !audit.is_boot1_valid {
        let evidence =
            "`audit` says that boot1 is not valid, so boot0 has fallen back on alt-boot1";
        let help = "first flash a valid boot1 to the drive `ALTCHIP`, and press RESET";
        refuse_over_alt_boot1(device, evidence, help)?;
    }
    if audit.prefers_alt_boot1 {
        let evidence = "`audit` says that boot0 starts the alternate partition before boot1";
        let help = "type `altboot toggle` on the board's console, and press RESET";
        refuse_over_alt_boot1(device, evidence, help)?;
    }
    if audit.is_alt_boot1 {
        refuse_over_alt_boot1(device, "`audit` says that it does not run in boot1", RESET_HELP)?;
    }
    Ok(())
}

/// Whether `harm` can still happen to a device in this state.
fn applies(harm: Harm, audit: Audit) -> bool {
    match harm {
        Harm::ErasesSecrets | Harm::HaltsOutsideDeveloperMode => !audit.is_in_developer_mode,
        Harm::NeedsOldBoot1 => audit.version.is_none_or(|it| it.numbers() > LAST_OLD_BOOT1),
        _ => true,
    }
}
