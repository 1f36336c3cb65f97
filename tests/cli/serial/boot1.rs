//! Answers as a Baochip's boot1 does, over a line with faults. The real one is no crate.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::mpsc::{self, Sender, TryRecvError};
use std::thread::{self, JoinHandle};

use base64ct::{Base64, Encoding};

use super::Wire;
use crate::support::{Sandbox, word};

const SWAP: u32 = 0x7000_0000;

/// What befalls one `uf2` command.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    AnswerLost,
    /// The answer comes with the answer to the next command.
    AnswerLate,
    /// This byte of the answer is changed.
    AnswerGarbled(usize),
    /// This byte of the command is lost.
    ByteLost(usize),
    ReturnLost,
    /// The block arrives with this address.
    Misdirected(u32),
    /// A byte of its data is changed.
    Corrupted,
    Unplugged,
}

/// The lines that matter of a new device's answer to `audit`.
const AUDIT: &str = "Board type reads as: Dabao\r\n\
    Boot partition is: Ok(PrimaryPartition)\r\n\
    Semver is: v0.10.2-0-g0123abcde\r\n\
    Stage       key0     key1     key2     key3\r\n\
    boot1       enabled  enabled  enabled  enabled  \r\n\
    next stage  enabled  enabled  enabled  enabled  \r\n\
    Boot1: key 0/0 (bao1) -> 60020000\r\n\
    Collateral erased\r\n";

#[derive(Default)]
pub struct Boot1 {
    /// A text of [`AUDIT`], and what this device says in its place.
    pub audit_differs: Option<(&'static str, &'static str)>,
    /// A Dabao's, if `None`.
    pub board_type: Option<&'static str>,
    /// Whether the mock also answers as the console of Xous does.
    pub has_console: bool,
    /// Whether boot1 wants a CRC with each block, and can write swap.
    pub has_crc: bool,
    /// By the number of the `uf2` command.
    pub faults: BTreeMap<usize, Fault>,
    /// What has been typed, before the tool starts too.
    pub line: Vec<u8>,
    pub is_echo_off: bool,
    /// Blocks of 256 bytes, by address.
    pub flash: BTreeMap<u32, Vec<u8>>,
    /// The first word of each command that it has run.
    pub commands: Vec<String>,
    /// Of swap, by sector.
    pub unfinished: BTreeMap<u32, BTreeMap<u32, Vec<u8>>>,
    pub blocks_heard: usize,
    pub late_answer: Vec<u8>,
}

pub struct Plugged {
    stop: Sender<()>,
    thread: JoinHandle<Boot1>,
}

impl Plugged {
    pub fn unplug(self) -> Boot1 {
        drop(self.stop);
        self.thread.join().unwrap()
    }
}

impl Boot1 {
    pub fn plug_in(mut self, sandbox: &Sandbox) -> Plugged {
        let (mut wire, (stop, stopped)) = (Wire::plug_in(sandbox), mpsc::channel());
        let thread = thread::spawn(move || {
            while stopped.try_recv() == Err(TryRecvError::Empty) {
                for byte in wire.receive() {
                    let Some(answer) = self.take(byte) else { return self };
                    // Nobody may be reading any more.
                    let _ = wire.board.write_all(&answer);
                }
            }
            self
        });
        Plugged { stop, thread }
    }

    /// `None` if it is unplugged.
    fn take(&mut self, byte: u8) -> Option<Vec<u8>> {
        if byte != b'\r' {
            self.line.push(byte);
            return Some(if self.is_echo_off { Vec::new() } else { vec![byte] });
        }
        let is_block = self.line.starts_with(b"uf2 ") && !self.line.contains(&b'?');
        let fault = self.faults.get(&self.blocks_heard).copied().filter(|_| is_block);
        self.blocks_heard += usize::from(is_block);
        match fault {
            Some(Fault::Unplugged) => return None,
            Some(Fault::ReturnLost) => return Some(Vec::new()),
            Some(Fault::ByteLost(index)) => drop(self.line.remove(index)),
            _ => {}
        }
        let line = String::from_utf8(std::mem::take(&mut self.line)).unwrap();
        let mut answer = format!("\r\n{}", self.obey(&line, fault)).into_bytes();
        match fault {
            Some(Fault::AnswerLost) => answer.clear(),
            Some(Fault::AnswerGarbled(index)) => answer[index] ^= 1,
            Some(Fault::AnswerLate) => {
                return Some(std::mem::replace(&mut self.late_answer, answer));
            }
            _ => {}
        }
        Some([std::mem::take(&mut self.late_answer), answer].concat())
    }

    fn obey(&mut self, line: &str, fault: Option<Fault>) -> String {
        let words: Vec<&str> = line.split_whitespace().collect();
        let answer = match (&words[..], self.has_crc) {
            (["uf2", block], false) => self.write(block, None, fault),
            (["uf2", block, crc], true) => self.write(block, Some(crc), fault),
            (["uf2", ..], _) => "uf2 [base64 data]\r\n".to_owned(),
            (["has-crc"], true) => "true\r\n".to_owned(),
            (["uf2_flush"], true) => {
                self.unfinished.clone().into_keys().for_each(|sector| self.flush(sector));
                String::new()
            }
            (["localecho", setting], _) => {
                self.is_echo_off = *setting != "on";
                String::new()
            }
            (["boot"], _) => "Booting\r\nthe app runs\r\n".to_owned(),
            (["ver", "xous"], _) if self.has_console => "Xous version: v9.8.7\r\n".to_owned(),
            (["audit"], _) => {
                self.audit_differs.map_or(AUDIT.to_owned(), |(old, new)| AUDIT.replace(old, new))
            }
            (["boardtype"], _) => {
                format!("Board type is set to: {}\r\n", self.board_type.unwrap_or("Dabao"))
            }
            (["lockdown"], _) => String::new(),
            _ => {
                let word = words.first().unwrap_or(&"");
                return format!(
                    "Command not recognized: {word}\r\nCommands include: boot, uf2\r\n"
                );
            }
        };
        self.commands.push(words[0].to_owned());
        answer
    }

    fn write(&mut self, text: &str, crc: Option<&str>, fault: Option<Fault>) -> String {
        let Ok(mut block) = Base64::decode_vec(text) else {
            return "Corrupt base64\r\n".to_owned();
        };
        match fault {
            Some(Fault::Misdirected(address)) => {
                block[12..16].copy_from_slice(&address.to_le_bytes())
            }
            Some(Fault::Corrupted) => block[100] ^= 1,
            _ => {}
        }
        let found = format!("{:08x}", zlib_crc(&block));
        if crc.is_some_and(|crc| crc != found) {
            return format!("CRC error 0x{found}\r\n");
        }
        let (address, data) = (word(&block, 12), block[32..][..256].to_vec());
        if (0x6006_0000..0x603d_a000).contains(&address) {
            self.flash.insert(address, data);
        } else if address >= SWAP && self.has_crc {
            let sector = self.unfinished.entry(address & !0xfff).or_default();
            sector.insert(address, data);
            if sector.len() == 16 {
                self.flush(address & !0xfff);
            }
        } else {
            return format!("Invalid write address {address:x}, block ignored!\r\n");
        }
        let crc = crc.map(|crc| format!(" crc {crc}")).unwrap_or_default();
        format!("Wrote 256 to {address:#x}{crc}\r\n")
    }

    /// What it lacks of the sector is written as zeros.
    fn flush(&mut self, sector: u32) {
        self.flash.extend((0..16).map(|index| (sector + 256 * index, vec![0; 256])));
        self.flash.extend(self.unfinished.remove(&sector).unwrap());
    }
}

fn zlib_crc(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}
