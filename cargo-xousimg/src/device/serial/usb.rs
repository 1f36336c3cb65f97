//! Tells a Baochip from the other serial ports, by its USB ids.

use std::path::Path;

use serialport::{SerialPortInfo, SerialPortType, UsbPortInfo};
use xousimg::{Diagnostic, Result};
use xousimg_model::text::quoted_list;

const VENDOR: u16 = 0x1d50;
const BOOT1: u16 = 0x6196;
/// The product ids under Xous on a Dabao, and on a Baosec.
const XOUS: [u16; 2] = [0x6197, 0x6198];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Baochip {
    pub port: String,
    serial_number: Option<String>,
    pub is_in_boot1: bool,
}

impl Baochip {
    fn of(port: String, usb: UsbPortInfo) -> Option<Baochip> {
        let is_in_boot1 = usb.pid == BOOT1;
        let is_one = usb.vid == VENDOR && (is_in_boot1 || XOUS.contains(&usb.pid));
        is_one.then_some(Baochip { port, serial_number: usb.serial_number, is_in_boot1 })
    }

    fn describe(&self) -> String {
        let number = self.serial_number.as_ref().map(|it| format!(", with serial number {it}"));
        let stage = if self.is_in_boot1 { "is in boot1" } else { "runs Xous" };
        format!("`{}` {stage}{}", self.port, number.unwrap_or_default())
    }
}

pub fn all_ports() -> Vec<SerialPortInfo> {
    // `serialport` would panic, as in some containers.
    if cfg!(target_os = "linux") && Path::new("/sys/class/tty").read_dir().is_err() {
        return Vec::new();
    }
    let mut ports = serialport::available_ports().unwrap_or_default();
    // macOS lists each port as `/dev/cu.NAME` too.
    ports.retain(|port| !port.port_name.starts_with("/dev/tty."));
    ports.sort_by(|one, other| one.port_name.cmp(&other.port_name));
    ports
}

fn usb_ports() -> impl Iterator<Item = (String, UsbPortInfo)> {
    all_ports().into_iter().filter_map(|port| match port.port_type {
        SerialPortType::UsbPort(usb) => Some((port.port_name, usb)),
        _ => None,
    })
}

pub fn baochips() -> Vec<Baochip> {
    usb_ports().filter_map(|(port, usb)| Baochip::of(port, usb)).collect()
}

/// Every port on USB, any of which may be wired to a board's UART.
pub fn adapters() -> Vec<String> {
    usb_ports().map(|(port, _)| port).collect()
}

/// Each port on USB with its ids, and without its serial number.
pub fn describe_usb_ports() -> Vec<String> {
    usb_ports().map(|(port, usb)| format!("{port} is {:04x}:{:04x}", usb.vid, usb.pid)).collect()
}

pub fn choose<'a>(boards: &'a [Baochip], adapters: &[String]) -> Result<&'a Baochip> {
    let error = match boards {
        [only] => return Ok(only),
        [] => {
            let mut error =
                Diagnostic::error("no-port", "no Baochip was found on a USB serial port");
            if !adapters.is_empty() {
                let names = quoted_list(adapters.iter().map(String::as_str));
                error = error.note(format!("the other serial ports on USB are {names}"));
            }
            error.help(
                "plug the board in with a data cable (in WSL, also attach it with `usbipd`), or \
                 use `--port` to name the port that is wired to the board's UART",
            )
        }
        _ => {
            let message = format!("{} Baochips are on USB serial ports", boards.len());
            let error = Diagnostic::error("several-ports", message);
            let error = boards.iter().map(Baochip::describe).fold(error, Diagnostic::note);
            error.help("choose one with `--port`, or unplug the others")
        }
    };
    Err(error.into())
}

/// Finds the `lost` board among those `present`. A serial number may differ from one boot stage to
/// the next, so any board that is not among the `others` will do.
pub fn find_again(
    lost: &Baochip,
    others: &[Baochip],
    mut present: Vec<Baochip>,
) -> Option<Baochip> {
    let is_another = |board: &Baochip| {
        let is_known = |other: &Baochip| {
            other.port == board.port
                || other.serial_number == board.serial_number
                    && other.serial_number != lost.serial_number
        };
        others.iter().any(is_known)
    };
    present.retain(|board| !is_another(board));
    present.into_iter().min_by_key(|board| board.serial_number != lost.serial_number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn board(port: &str, vid: u16, pid: u16, number: &str) -> Option<Baochip> {
        let serial_number = Some(number.to_owned());
        let usb = UsbPortInfo { vid, pid, serial_number, manufacturer: None, product: None };
        Baochip::of(port.to_owned(), usb)
    }

    fn baochip(port: &str, pid: u16, number: &str) -> Baochip {
        board(port, VENDOR, pid, number).unwrap()
    }

    #[test]
    fn only_one_baochip_can_be_chosen() {
        assert_eq!([board("a", VENDOR, 0x6018, ""), board("a", 0x403, BOOT1, "")], [None, None]);
        let boards = [baochip("a", BOOT1, "A1"), baochip("b", 0x6198, "B2")];
        assert_eq!(choose(&boards[1..], &[]).unwrap().port, "b");
        let said = |boards: &[Baochip]| {
            let problems = choose(boards, &["uart".to_owned()]).unwrap_err();
            let error = problems.iter().next().unwrap();
            format!("{}; {}", error.message, error.notes.join("; "))
        };
        assert_eq!(
            said(&[]),
            "no Baochip was found on a USB serial port; the other serial ports on USB are `uart`"
        );
        assert_eq!(
            said(&boards),
            "2 Baochips are on USB serial ports; `a` is in boot1, with serial number A1; \
             `b` runs Xous, with serial number B2"
        );
    }

    #[test]
    fn a_board_that_restarts_is_followed_and_its_neighbour_is_not() {
        let (lost, other) = (baochip("a", BOOT1, "A1"), baochip("b", BOOT1, "B2"));
        let found = |present: &[Baochip]| {
            find_again(&lost, std::slice::from_ref(&other), present.to_vec()).map(|it| it.port)
        };
        let (back, renamed) = (baochip("d", 0x6197, "A1"), baochip("c", 0x6197, "other"));
        assert_eq!(found(std::slice::from_ref(&other)), None);
        assert_eq!(found(&[baochip("a", 0x6197, "B2")]), None);
        assert_eq!(found(&[other.clone(), renamed.clone(), back]).unwrap(), "d");
        assert_eq!(found(&[other.clone(), renamed]).unwrap(), "c");
    }
}
