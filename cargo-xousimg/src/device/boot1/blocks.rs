//! Writes UF2 blocks with boot1's `uf2` command, and checks the answer to each.

use std::time::Instant;

use base64ct::{Base64, Encoding};
use crc::{CRC_32_ISO_HDLC, Crc};
use xousimg::raw::Uf2Block;
use xousimg::{Area, Role};

use super::{ANSWER_TIME, Boot1, Boot1Result, Failure, UNKNOWN_COMMAND, retry};
use crate::os::signals::Signals;

const SECTOR_LEN: u32 = 4096;
/// How each answer to a block starts. Other lines are log output.
const ANSWERS: [&str; 6] = ["Wrote", "Invalid", "Corrupt", "CRC error", "uf2 [", UNKNOWN_COMMAND];
static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Sends blocks to boot1, with boot1's echo off.
pub struct Writer<'a> {
    boot1: &'a mut Boot1,
    signals: &'a Signals,
    /// A boot1 that can write swap wants a CRC with each block, and must be told when to flush.
    has_crc: bool,
    /// How many blocks boot1 has written or may have written.
    pub sent: usize,
    pub retries: usize,
    /// Areas that boot1 reported writing, but that were not sent. Either the answer or the command
    /// was garbled.
    strays: Vec<Area>,
}

impl<'a> Writer<'a> {
    pub fn start(boot1: &'a mut Boot1, signals: &'a Signals) -> Boot1Result<Writer<'a>> {
        boot1.command("localecho off")?;
        let ask = |boot1: &mut Boot1| {
            let answer = boot1.command("has-crc")?;
            let has_line = |wanted: &str| answer.iter().any(|line| line == wanted);
            let lacks_crc = has_line(&format!("{UNKNOWN_COMMAND}has-crc"));
            Ok((has_line("true") || lacks_crc).then_some(!lacks_crc))
        };
        let has_crc = retry(boot1, ask, |_| Ok(()))?;
        Ok(Writer { boot1, signals, has_crc, sent: 0, retries: 0, strays: Vec::new() })
    }

    /// `blocks` are in the order of their addresses. `on_progress` is told how many are done.
    pub fn write(
        &mut self,
        blocks: &[Uf2Block<'_>],
        mut on_progress: impl FnMut(usize),
    ) -> Boot1Result<()> {
        let mut done = 0;
        // boot1 gathers each sector of swap, and writes what it lacks of one as zeros. So a block
        // that is sent again would wipe the others, unless they are sent again too.
        let is_one_sector = |one: &Uf2Block<'_>, next: &Uf2Block<'_>| {
            is_swap(one) && one.address / SECTOR_LEN == next.address / SECTOR_LEN
        };
        for group in blocks.chunk_by(is_one_sector) {
            self.write_group(group)?;
            done += group.len();
            on_progress(done);
        }
        if self.has_crc && blocks.iter().any(is_swap) {
            self.boot1.command("uf2_flush")?;
        }
        Ok(())
    }

    pub fn has_strays(&self) -> bool {
        !self.strays.is_empty()
    }

    /// Rewrites each block of `all` that a stray write may have hit. Returns the other strays.
    pub fn mend(&mut self, all: &[Uf2Block<'_>]) -> Boot1Result<Vec<Area>> {
        let mut elsewhere = Vec::new();
        for _ in 0..super::ATTEMPTS {
            for stray in std::mem::take(&mut self.strays) {
                let hit =
                    all.iter().filter(|block| !is_swap(block) && area_of(block).overlaps(stray));
                let hit: Vec<Uf2Block<'_>> = hit.copied().collect();
                self.write(&hit, |_| ())?;
                let covers = |address| hit.iter().any(|block| area_of(block).contains(address));
                if !(u64::from(stray.start)..stray.end()).all(covers) {
                    elsewhere.push(stray);
                }
            }
        }
        if self.strays.is_empty() { Ok(elsewhere) } else { Err(Failure::NoAnswer) }
    }

    /// Turns the echo back on, unless the board has stopped answering.
    pub fn finish(self) {
        let last_line = self.boot1.last_line.take();
        if let Ok(Some(_)) = self.boot1.probe(ANSWER_TIME) {
            drop(self.boot1.command("localecho on"));
        }
        self.boot1.last_line = last_line;
    }

    fn write_group(&mut self, group: &[Uf2Block<'_>]) -> Boot1Result<()> {
        let send_all = |writer: &mut Self| {
            for block in group {
                if !writer.send(block)? {
                    return Ok(None);
                }
            }
            Ok(Some(()))
        };
        retry(self, send_all, |writer| {
            writer.retries += 1;
            writer.boot1.resync()
        })
    }

    /// Returns whether boot1 says that it has written `block`.
    fn send(&mut self, block: &Uf2Block<'_>) -> Boot1Result<bool> {
        if self.signals.caught().is_some() {
            return Err(Failure::Interrupted);
        }
        let mut command = format!("uf2 {}", Base64::encode_string(block.bytes));
        let mut expected = format!("Wrote {} to {:#x}", block.len, block.address);
        if self.has_crc {
            let crc = CRC.checksum(block.bytes);
            command += &format!(" {crc:08x}");
            expected += &format!(" crc {crc:08x}");
        }
        self.sent += 1;
        self.boot1.port.write(format!("{command}\r").as_bytes())?;
        // boot1 may have a sector to erase, and its screen to draw.
        let deadline = Instant::now() + 2 * ANSWER_TIME;
        while let Some(line) = self.boot1.read_line(deadline)? {
            if line == expected {
                return Ok(true);
            }
            if line.starts_with(&format!("Invalid write address {:x},", block.address)) {
                self.sent -= 1;
                return Err(Failure::Refused(block.address));
            }
            if ANSWERS.iter().any(|start| line.starts_with(start)) {
                self.strays.extend(written_area(&line).filter(|_| !self.has_crc));
                break;
            }
        }
        Ok(false)
    }
}

pub fn is_swap(block: &Uf2Block<'_>) -> bool {
    block.address >= Role::Swap.uf2_address()
}

fn area_of(block: &Uf2Block<'_>) -> Area {
    Area { start: block.address, size: block.len }
}

/// The area that `line` reports as written, if boot1 could have written that area.
fn written_area(line: &str) -> Option<Area> {
    const MAX_LEN: u32 = 476;
    let (len, address) = line.strip_prefix("Wrote ")?.split_once(" to 0x")?;
    let area = Area { start: u32::from_str_radix(address, 16).ok()?, size: len.parse().ok()? };
    let rram = Role::Boot1.uf2_address()..Role::Swap.uf2_address();
    (rram.contains(&area.start) && area.size <= MAX_LEN).then_some(area)
}
