//! A driver's mistake that the chip would let pass in silence.

use xousimg::Diagnostic;
use xousimg_emulator::Misuse;

use super::threads::with_location;
use crate::backtrace::ThreadTrace;

pub fn warning(misuse: Misuse, thread: &ThreadTrace) -> Diagnostic {
    let (cause, result, help) = match misuse {
        Misuse::DmaOutsideIfram(address) => (
            format!("gave a DMA channel the address {address}, which is outside IFRAM"),
            "the channel keeps only the low 18 bits, and uses that place in IFRAM instead",
            "use a buffer between 0x50000000 and 0x5003ffff, and give its physical address",
        ),
        Misuse::TransmitterOff => (
            "gave a UART bytes to send while its transmitter was off".to_owned(),
            "nothing is sent, and the channel stays busy",
            "set bit 8 of the UART's set-up register, as the usual value 0x316 does",
        ),
        Misuse::DmaWhilePolled => (
            "had a UART receive by DMA while it was set up for polling".to_owned(),
            "the first byte stays in the receiver, and fills the whole buffer",
            "clear bit 4 of the UART's set-up register, or read its data register instead",
        ),
        Misuse::NarrowRramStore(address) => (
            format!("stored less than a word to RRAM, at {address}"),
            "the store is lost",
            "store whole words, in lines of 32 bytes",
        ),
        Misuse::RramNotLoaded(line) => (
            format!("had the RRAM write the line at {line}, which it had not loaded"),
            "the line keeps its old bytes",
            "store the command 0x5200 to that line, and then 0x9528",
        ),
        Misuse::RramProtected(line) => (
            format!("tried to write the line of RRAM at {line}, which is protected"),
            "the line keeps its old bytes",
            "write elsewhere: boot1 locks boot0's flash, the access lists and some of the slots",
        ),
        Misuse::UsbUnknownTrb(address) => (
            format!("gave the USB controller a ring whose entry at {address} has no known type"),
            "the endpoint moves no more data",
            "end each transfer ring with a link TRB, and check the cycle bit that the ring starts \
             with",
        ),
        Misuse::UsbEndlessRing(address) => (
            format!("gave the USB controller a ring that leads in a circle, through {address}"),
            "the endpoint moves no more data",
            "set the toggle-cycle bit in the ring's last link TRB",
        ),
        Misuse::UsbNoSuchEndpoint(index) => (
            format!("had the USB controller enable physical endpoint {index}, which it lacks"),
            "the endpoint is never enabled",
            "use physical endpoints 2 to 9, which are four for each direction",
        ),
        Misuse::UdmaClockOff(unit) => (
            format!("started a transfer on UDMA unit {unit}, whose clock is off"),
            "the unit takes no write, so nothing is transferred",
            "first set the unit's bit in the clock register of `udma_ctrl`, at 0x50100000",
        ),
        Misuse::NoPin(function) => (
            format!("started a transfer on {function}, which has no pin"),
            "nothing outside the chip takes part in the transfer",
            "first give its pins their alternate function, in the `SFR_AFSEL` registers of `iox`",
        ),
        Misuse::BioMemoryInUse(core) => (
            format!("used the memory of BIO core {core} while that core was enabled"),
            "a store is lost, and a load does not get the word",
            "first clear the core's bit in the BIO's `SFR_CTRL`",
        ),
    };
    let warning = Diagnostic::warning("misuse", format!("{} {cause}", thread.owner));
    with_location(warning.note(format!("here and on the chip, {result}")).help(help), thread)
}
