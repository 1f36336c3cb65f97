//! The flags of `run` for an emulated board's screen, keys, pins, flash, serial port and USB.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use xousimg_emulator::{Button, PartSpec, Pin};
use xousimg_session::{Step, parse_button};

use crate::emulator::measuring::Outputs;
use crate::emulator::script_file::ScriptFile;
use crate::emulator::{Attachments, FIDO_PORT, Serial, USBIP_PORT, Usb};

pub const LASTING_STATE: &str = "From one run to the next";

/// The flags that open a TCP port of 127.0.0.1.
const LISTENING_FLAGS: [&str; 4] = ["--web", "--control", "--fido", "--usbip"];

#[derive(Debug, clap::Args)]
pub struct AttachmentFlags {
    #[command(flatten)]
    screen: ScreenFlags,
    #[command(flatten)]
    steps: StepFlags,
    #[command(flatten)]
    pins: PinFlags,
    #[command(flatten)]
    ports: PortFlags,
    #[command(flatten)]
    saving: SavingFlags,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Screen and keys")]
struct ScreenFlags {
    /// Draw the board's screen and LEDs beside its console, with the arrow keys and Enter as its
    /// keypad
    #[arg(long)]
    screen: bool,
    /// Serve a page on 127.0.0.1 with the board, its console and its processes. The page can record
    /// a scenario [default port: any that is free]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    web: Option<Option<u16>>,
    /// Write the board's screen to this PNG file when the run ends
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    screenshot: Option<PathBuf>,
    /// Hold this key down at power-on, so that boot1, the boot loader, waits for new files
    #[arg(long, value_name = "KEY", value_parser = parse_button)]
    hold: Option<Button>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Steps")]
struct StepFlags {
    /// Press these keys in turn, then end the run: up, down, left, right, select, center, prog,
    /// or the pin of a button. Any step of a script may be among them, such as wait=SECONDS,
    /// until=TEXT, screenshot=FILE or pin=PIN:LEVEL
    #[arg(long, value_name = "STEP,...", value_delimiter = ',', value_parser = parse_step)]
    press: Vec<Step>,
    /// Take the steps in this file, one on each line, then end the run. It fails if a step does
    #[arg(long, value_name = "FILE", value_parser = path_parser(), conflicts_with = "press")]
    script: Option<PathBuf>,
    /// Take steps over TCP on 127.0.0.1, and answer each with a line of JSON [default port: any
    /// that is free]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    control: Option<Option<u16>>,
    /// Have each `expect-screen` write its file, in place of comparing the screen with it
    #[arg(long)]
    bless: bool,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Pins and parts")]
struct PinFlags {
    /// Wire a part to the pins, such as led:PB1 or ssd1306. The kinds are led, button, ws2812,
    /// touch, ssd1306, st7789, i2c-memory and wire
    #[arg(long = "part", value_name = "KIND:WIRING")]
    parts: Vec<PartSpec>,
    /// Print each change of a pin with its time, and sum up a fast signal. A list of pins leaves
    /// the others out, of --vcd too
    #[arg(long, value_name = "PIN,...", value_delimiter = ',')]
    #[arg(num_args = 0..=1, require_equals = true)]
    pins: Option<Vec<Pin>>,
    /// Write the pins' waveforms to this file, for a viewer such as PulseView or GTKWave
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    vcd: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Serial port and USB")]
struct PortFlags {
    /// Put the console on a pseudo-terminal and print its path, or make LINK a symbolic link to it
    #[arg(long, value_name = "LINK", num_args = 0..=1, require_equals = true)]
    #[arg(value_parser = path_parser())]
    serial: Option<Option<PathBuf>>,
    /// Plug the USB cable in. The console is then the board's USB serial port, and not its UART
    #[arg(long)]
    usb: bool,
    /// As --usb, and pass the FIDO interface's 64-byte reports over TCP on 127.0.0.1 [default port:
    /// 8111]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    fido: Option<Option<u16>>,
    /// As --usb, and offer the whole device by USB/IP on 127.0.0.1 [default port: 3240]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    usbip: Option<Option<u16>>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = LASTING_STATE)]
struct SavingFlags {
    /// Keep the board's flash and counters in this file
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    state: Option<PathBuf>,
    /// Save the whole machine to this file when the run ends, for `--resume`
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    snapshot: Option<PathBuf>,
}

impl AttachmentFlags {
    /// Reads the script.
    pub fn attachments(&self, measures: Outputs) -> xousimg::Result<Attachments> {
        let AttachmentFlags { screen, steps, pins, ports, saving } = self;
        let fido_port = ports.fido.map(|port| port.unwrap_or(FIDO_PORT));
        let usbip_port = ports.usbip.map(|port| port.unwrap_or(USBIP_PORT));
        let has_cable = ports.usb || fido_port.is_some() || usbip_port.is_some();
        Ok(Attachments {
            screenshot: screen.screenshot.clone(),
            shows_screen: screen.screen,
            pressed: steps.press.clone(),
            script: steps.script.as_deref().map(ScriptFile::read).transpose()?,
            blesses: steps.bless,
            held: screen.hold,
            parts: pins.parts.clone(),
            logged_pins: pins.pins.clone(),
            waveform: pins.vcd.clone(),
            state: saving.state.clone(),
            snapshot: saving.snapshot.clone(),
            serial: ports.serial.clone().map(|link| Serial { link }),
            control_port: steps.control.map(Option::unwrap_or_default),
            web_port: screen.web.map(Option::unwrap_or_default),
            usb: has_cable.then_some(Usb { fido_port, usbip_port }),
            measures,
        })
    }
}

/// Turns `--web 8080` into `--web=8080`, and so on. Clap needs the `=` for an optional value, or it
/// would take an image's name for a port.
pub fn join_ports(words: Vec<OsString>) -> Vec<OsString> {
    let is_number = |word: &OsString| word.to_str().is_some_and(|it| it.parse::<u64>().is_ok());
    let (mut joined, mut words) = (Vec::new(), words.into_iter().peekable());
    while let Some(mut word) = words.next_if(|word| word != "--") {
        if LISTENING_FLAGS.iter().any(|flag| word == *flag)
            && let Some(port) = words.next_if(is_number)
        {
            word.extend(["=".into(), port]);
        }
        joined.push(word);
    }
    joined.extend(words);
    joined
}

pub fn path_parser() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(expand_home)
}

fn parse_step(text: &str) -> Result<Step, String> {
    text.parse::<Step>()?.map_path(expand_home)
}

/// A shell leaves a `~` alone after `=`, and the tool would make a directory of that name.
fn expand_home(path: PathBuf) -> Result<PathBuf, String> {
    let is_in_a_home = path.to_string_lossy().starts_with('~') && path.components().count() > 1;
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => Ok(home.join(rest)),
        (Err(_), _) if !is_in_a_home => Ok(path),
        _ => Err("cannot tell which home directory this is; write its whole path".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_before_the_runners_arguments_is_a_port() {
        let words = |text: &str| Vec::from_iter(text.split(' ').map(OsString::from));
        assert_eq!(
            join_ports(words("--web 80 --control dev --fido --timeout 5 --usbip 0 -- --web 1")),
            words("--web=80 --control dev --fido --timeout 5 --usbip=0 -- --web 1")
        );
    }
}
