//! Messages about the pins, the parts on them, the BIO cores and the watchdog.

use xousimg::Diagnostic;
use xousimg_emulator::{BioFault, BioMistake, Driver, Fight, Level, Pin, Unanswered};

use super::threads::with_backtrace;
use crate::backtrace::ThreadTrace;

/// The most pins that one message names.
const MAX_NAMED: usize = 4;

pub fn fight(Fight { pin, high, low }: &Fight) -> Diagnostic {
    let name = |driver: &Driver| match driver {
        Driver::Chip(function) => function.to_string(),
        Driver::Outside => "the step `pin`".to_owned(),
        Driver::Part(name) => format!("the part `{name}`"),
    };
    let message = format!("{} drives {pin} high while {} drives it low", name(high), name(low));
    Diagnostic::warning("pin-fight", message)
        .note("on a board this is a short circuit; here the pin reads as 0 meanwhile")
        .help("make the pin an input before anything else drives it, or use another pin")
}

pub fn bio_fault(BioFault { core, pc, mistake }: BioFault) -> Diagnostic {
    let (cause, result, help) = match mistake {
        BioMistake::Illegal(bits) => (
            format!("has stopped at the instruction {bits:#x}, which it lacks"),
            "the core does nothing more until it is restarted",
            "end the program with a loop; a core has RV32EC and multiplication, but no division",
        ),
        BioMistake::PhantomRegister(register) => (
            format!("has met an erratum: bits of an immediate are taken for x{register}"),
            match register {
                20 => "the instruction also waits for a quantum",
                _ => "the instruction also waits for a word of that FIFO, and throws it away",
            },
            "build the constant in two steps; xous-core's `erratum_check.py` finds such \
             instructions",
        ),
        BioMistake::NotWhitelisted(address) => (
            format!("used the address {address}, which its whitelist does not have"),
            "the access goes to the gutter address instead",
            "add that page to one of the four `SFR_FILTER_BASE` and `SFR_FILTER_BOUNDS` ranges",
        ),
    };
    Diagnostic::warning("misuse", format!("BIO core {core}, at {pc:#x}, {cause}"))
        .note(format!("here and on the chip, {result}"))
        .help(help)
}

/// `awaited` is not empty.
pub fn waits_for(awaited: &[(Pin, Level)]) -> String {
    let named = &awaited[..awaited.len().min(MAX_NAMED)];
    let changes = named.iter().map(|(pin, level)| format!("{pin} to go {level}"));
    let steps = named.iter().map(|(pin, level)| format!("`pin={pin}:{level}`"));
    let [changes, steps] =
        [changes.collect::<Vec<_>>(), steps.collect()].map(|it| it.join(", or "));
    format!("the program waits for {changes}; to drive that, give `--press` the step {steps}")
}

/// `toggling` is not empty.
pub fn still_toggles(toggling: &[Pin]) -> String {
    let names: Vec<String> = toggling.iter().map(Pin::to_string).collect();
    format!("the program is still changing {}, which `--pins` would show", names.join(", "))
}

pub fn after_no_answer(transfer: Unanswered) -> String {
    let what = match transfer {
        Unanswered::I2c(address) => format!("the I2C address {address:#04x}"),
        Unanswered::Spi(unit) => format!("a read on SPI {unit}"),
    };
    format!(
        "just before this failure, nothing answered {what}; `--part`, or the image's `parts`, \
         wires a part"
    )
}

pub fn watchdog(thread: &ThreadTrace) -> Diagnostic {
    let message = format!("the watchdog bit while {} was running", thread.owner);
    let error = Diagnostic::error("watchdog", message)
        .note("its count ran out twice with no feed between, and a real board would now restart");
    with_backtrace(error, thread).help("look for a hang, or feed the watchdog more often")
}
