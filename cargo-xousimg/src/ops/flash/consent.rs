//! Says what flashing will do to the device, and asks before it is done.

use std::io::{self, IsTerminal};

use xousimg::{Diagnostic, Harm, Hazard, Result};
use xousimg_model::text::quoted_list;

use crate::ui::terminal::{Terminal, to_stderr};

/// Fails if nothing may be written. `yes` answers the question beforehand.
pub fn ask(hazards: &[Hazard], yes: bool, terminal: &Terminal) -> Result<()> {
    let mut harms: Vec<Harm> = Vec::new();
    for Hazard { harm, .. } in hazards {
        if !harms.contains(harm) {
            harms.push(*harm);
            terminal.report(&warning(*harm, hazards).into());
        }
    }
    if harms.is_empty() || yes {
        return Ok(());
    }
    let needs_developer_key = |harm: &Harm| {
        matches!(harm, Harm::ErasesSecrets | Harm::HaltsOutsideDeveloperMode | Harm::TrustsAnyone)
    };
    let code = if harms.iter().any(needs_developer_key) { "developer-key" } else { "consent" };
    let refusal =
        |message: &str, help: &str| Err(Diagnostic::error(code, message).help(help).into());
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        // A count is raised only if the user has set it, and the device still boots.
        if harms.iter().all(|harm| matches!(harm, Harm::RaisesCounter { .. })) {
            return Ok(());
        }
        let message = "nothing was flashed: this needs your consent, and there is no terminal to \
                       ask on";
        return refusal(message, "give `--yes` to flash anyway");
    }
    to_stderr("Flash it? [y/N] ");
    let mut answer = String::new();
    let is_answered = io::stdin().read_line(&mut answer).is_ok();
    if is_answered && ["y", "yes"].contains(&answer.trim().to_ascii_lowercase().as_str()) {
        return Ok(());
    }
    refusal(
        "nothing was flashed",
        "answer `y` to flash, or follow the advice in the warnings above",
    )
}

/// The warning for `harm`, which names each file of `hazards` that causes it.
fn warning(harm: Harm, hazards: &[Hazard]) -> Diagnostic {
    let mut files: Vec<&str> =
        hazards.iter().filter(|it| it.harm == harm).map(|it| it.file.as_str()).collect();
    files.dedup();
    let files = quoted_list(files);
    let warning = |code: &'static str, what: &str| {
        Diagnostic::warning(code, format!("with {files}, the device will {what}"))
    };
    match harm {
        Harm::ErasesSecrets => {
            warning("erases-secrets", "erase its secrets for good, and stay in developer mode")
        }
        Harm::ErasesCollateral { lacks_manifest_signature } => {
            let warning = warning("erases-collateral", "erase its collateral for good")
                .note("the collateral is the secrets that the maker of a boot1 keeps on the chip");
            if lacks_manifest_signature {
                warning.note("boot0 keeps them only for a boot1 that has a manifest signature")
            } else {
                warning
            }
        }
        Harm::NeedsPostQuantum => warning(
            "needs-post-quantum",
            "stop booting, since it requires a post-quantum signature on each file",
        )
        .note("flashing overwrites the files that work now")
        .help("sign with a post-quantum key that the device accepts; `verify --require-pq` checks"),
        Harm::HaltsOutsideDeveloperMode => warning(
            "needs-developer-mode",
            "halt, unless it is in developer mode already; halting erases nothing",
        ),
        Harm::RaisesCounter { role, count } => warning(
            "raises-counter",
            &format!(
                "burn its `{}` anti-rollback counter up to {count}, and refuse any lower count for \
                 good",
                role.name()
            ),
        ),
        Harm::DoesNotStart => warning(
            "refused-file",
            "refuse the file, if the device is a stock one; flashing overwrites the file that works \
             now",
        ),
        Harm::RevokedKey => {
            warning("revoked-key", "refuse the file, since it has revoked the developer key")
                .note("flashing overwrites the file that works now")
        }
        Harm::NeedsOldBoot1 => warning(
            "needs-old-boot1",
            "miss the program's start, if its boot1 is from Xous v0.10.2 or later",
        ),
        Harm::FailsToBoot => warning("fails-to-boot", "fail to boot, as the emulator did"),
        Harm::Incompatible => {
            warning("does-not-fit", "fail to boot, since the parts do not fit together")
        }
        Harm::TrustsAnyone => warning("trusts-anyone", "run code that anyone could have signed"),
        Harm::ReplacesBoot1 => warning(
            "replaces-boot1",
            "lose its boot1, and may refuse the new one",
        )
        .note(
            "boot0 refuses a boot1 whose anti-rollback count is below the device's, and Baochip \
             raised that count in August 2026",
        )
        .note("the device then starts only alt-boot1, and if that is overwritten, nothing at all")
        .note("a boot1 that lists other keys than the present one erases the chip's collateral")
        .help("to update boot1, flash Baochip's own updater, `boot-updater.uf2`, instead"),
        Harm::ChangesBoardType => warning("changes-board-type", "change its board type")
            .note(
                "a Dabao with another type ignores PROG, until you type `boardtype dabao` in boot1",
            )
            .help(
                "go on only if the loader is for this board; a new Baosec has the type `dabao` too",
            ),
        Harm::UnknownStage => {
            warning("unknown-stage", "overwrite alt-boot1, if that is the stage that runs")
                .note("the board's answer to `audit` does not say which stage boot0 starts")
                .help("go on only if the board's drive is labelled `BAOCHIP`")
        }
    }
}
