//! The flags of `run` for an emulated board's screen, keys, pins, flash, serial port and USB.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use xousimg_emulator::{Button, PartSpec, Pin};
use xousimg_session::{Step, parse_button};

use crate::emulator::measuring::Outputs;
use crate::emulator::script_file::ScriptFile;
use crate::emulator::{Attachments, FIDO_PORT, Serial, USBIP_PORT, Usb};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Emulated board")]
pub struct AttachmentFlags {
    /// Draw the board's screen and LEDs beside its console, with the arrow keys and Enter as its
    /// keypad
    #[arg(long)]
    screen: bool,
    /// Serve a page with the board, its console and its processes, on 127.0.0.1, and print its URL.
    /// The page can record a scenario [default port: any that is free]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    web: Option<Option<u16>>,
    /// Write the board's screen to this PNG file when the run ends
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    screenshot: Option<PathBuf>,
    /// Press these keys in turn, then end the run: up, down, left, right, select, center, prog,
    /// or the pin of a button. Any step of a script may be among them, such as wait=SECONDS,
    /// until=TEXT, screenshot=FILE or pin=PIN:LEVEL
    #[arg(long, value_name = "STEP,...", value_delimiter = ',', value_parser = parse_step)]
    press: Vec<Step>,
    /// Take the steps in this file, one on each line, then end the run. It fails if a step does
    #[arg(long, value_name = "FILE", value_parser = path_parser(), conflicts_with = "press")]
    script: Option<PathBuf>,
    /// Have each `expect-screen` write its file, in place of comparing the screen with it
    #[arg(long)]
    bless: bool,
    /// Take steps from this TCP port of 127.0.0.1, and answer each with a line of JSON. Port 0 is
    /// any that is free
    #[arg(long, value_name = "PORT")]
    control: Option<u16>,
    /// Hold this key down at power-on, so that boot1, the boot loader, waits for new files
    #[arg(long, value_name = "KEY", value_parser = parse_button)]
    hold: Option<Button>,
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
    /// Keep the board's flash and counters in this file from one run to the next
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    state: Option<PathBuf>,
    /// Save the whole machine to this file when the run ends, for `--resume`
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    snapshot: Option<PathBuf>,
    /// Put the console on a pseudo-terminal and print its path, or make LINK a symbolic link to it
    #[arg(long, value_name = "LINK", num_args = 0..=1, require_equals = true, value_parser = path_parser())]
    serial: Option<Option<PathBuf>>,
    /// Plug the USB cable in. The console is then the board's USB serial port, and not its UART
    #[arg(long)]
    usb: bool,
    /// As --usb, and pass the FIDO interface's 64-byte reports over TCP, on 127.0.0.1 [default
    /// port: 8111]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    fido: Option<Option<u16>>,
    /// As --usb, and offer the whole device by USB/IP, on 127.0.0.1 [default port: 3240]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    usbip: Option<Option<u16>>,
}

impl AttachmentFlags {
    /// Reads the script.
    pub fn attachments(&self, measures: Outputs) -> xousimg::Result<Attachments> {
        let fido_port = self.fido.map(|port| port.unwrap_or(FIDO_PORT));
        let usbip_port = self.usbip.map(|port| port.unwrap_or(USBIP_PORT));
        let has_cable = self.usb || fido_port.is_some() || usbip_port.is_some();
        Ok(Attachments {
            screenshot: self.screenshot.clone(),
            shows_screen: self.screen,
            pressed: self.press.clone(),
            script: self.script.as_deref().map(ScriptFile::read).transpose()?,
            blesses: self.bless,
            held: self.hold,
            parts: self.parts.clone(),
            logged_pins: self.pins.clone(),
            waveform: self.vcd.clone(),
            state: self.state.clone(),
            snapshot: self.snapshot.clone(),
            serial: self.serial.clone().map(|link| Serial { link }),
            control_port: self.control,
            web_port: self.web.map(Option::unwrap_or_default),
            usb: has_cable.then_some(Usb { fido_port, usbip_port }),
            measures,
        })
    }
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
