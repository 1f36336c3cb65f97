//! Says what flashing will do to the device, and asks before it is done.

use std::io::{self, IsTerminal};

use xousimg::{Diagnostic, Harm, Hazard, Result};
use xousimg_model::text::quoted_list;

use crate::ui::terminal::{Terminal, to_stderr};

/// Fails if nothing may be written. `yes` answers the question beforehand.
pub fn ask(hazards: &[Hazard], yes: bool, terminal: &Terminal) -> Result<()> {
    if hazards.is_empty() {
        return Ok(());
    }
    terminal.report(&summary(hazards).into());
    if yes {
        return Ok(());
    }
    let refusal = |message: &str, help: &str| {
        Err(Diagnostic::error("developer-key", message).help(help).into())
    };
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        if !hazards.iter().any(|hazard| needs_consent(hazard.harm)) {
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

/// Whether a script must give `--yes`. Any other harm is only a warning there.
fn needs_consent(harm: Harm) -> bool {
    match harm {
        Harm::ErasesSecrets
        | Harm::HaltsOutsideDeveloperMode
        | Harm::TrustsAnyone
        | Harm::FailsToBoot => true,
        Harm::RaisesCounter { .. } | Harm::DoesNotStart | Harm::NeedsOldBoot1 => false,
    }
}

/// A line for each harm, with the files that do it.
fn summary(hazards: &[Hazard]) -> Diagnostic {
    let mut warning = Diagnostic::warning("flash", "after flashing and booting, the device will");
    for Hazard { harm, .. } in hazards {
        let causes = hazards.iter().filter(|other| other.harm == *harm);
        let mut files: Vec<&str> = causes.map(|hazard| hazard.file.as_str()).collect();
        files.dedup();
        let line = format!("{} ({})", describe(*harm), quoted_list(files));
        if !warning.notes.contains(&line) {
            warning = warning.note(line);
        }
    }
    warning
}

fn describe(harm: Harm) -> String {
    match harm {
        Harm::ErasesSecrets => "erase its secrets for good, and stay in developer mode".to_owned(),
        Harm::HaltsOutsideDeveloperMode => {
            "halt, unless it is in developer mode already; halting erases nothing".to_owned()
        }
        Harm::RaisesCounter { role, count } => format!(
            "burn its `{}` anti-rollback counter up to {count}, and refuse Baochip's own files for \
             good",
            role.name()
        ),
        Harm::DoesNotStart => "refuse the file, if the device is a stock one; flashing overwrites \
                               the file that works now"
            .to_owned(),
        Harm::NeedsOldBoot1 => {
            "not start the program, if its boot1 is from Xous v0.10.2 or later".to_owned()
        }
        Harm::FailsToBoot => "fail to boot, as the emulator did".to_owned(),
        Harm::TrustsAnyone => "run code that anyone could have signed".to_owned(),
    }
}
