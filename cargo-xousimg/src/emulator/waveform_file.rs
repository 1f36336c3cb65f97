//! `--vcd`: the pins as a Value Change Dump, which is written as the run goes.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::time::Duration;

use vcd::{IdCode, SimulationCommand, TimescaleUnit, Value, Writer};
use xousimg::Result;
use xousimg_emulator::{Level, Machine, Pin, PinChange, Reading};

use crate::os::files::{Staged, io_error};
use crate::ui::terminal::Terminal;

pub struct WaveformFile {
    path: PathBuf,
    /// An earlier file stays whole until the run is over.
    staged: Staged,
    writer: Writer<BufWriter<File>>,
    wires: BTreeMap<Pin, IdCode>,
    time: Duration,
}

fn value_of(level: Level) -> Value {
    match level {
        Level::Low => Value::V0,
        Level::High => Value::V1,
        Level::Floating => Value::Z,
        Level::Contested => Value::X,
    }
}

impl WaveformFile {
    /// Starts with the levels that the watched pins have now.
    pub fn create(path: &Path, machine: &Machine) -> Result<WaveformFile> {
        let mut staged = Staged::default();
        let writer = Writer::new(BufWriter::new(staged.open(path)?));
        let (wires, time) = (BTreeMap::new(), machine.uptime());
        let mut file = WaveformFile { path: path.to_owned(), staged, writer, wires, time };
        file.write_header(machine).map_err(io_error("write", path))?;
        Ok(file)
    }

    fn write_header(&mut self, machine: &Machine) -> io::Result<()> {
        let writer = &mut self.writer;
        writer.version(concat!("cargo-xousimg ", env!("CARGO_PKG_VERSION")))?;
        writer.timescale(1, TimescaleUnit::NS)?;
        writer.add_module(machine.board().name)?;
        for pin in machine.watched_pins().iter() {
            self.wires.insert(pin, writer.add_wire(1, &pin.to_string())?);
        }
        writer.upscope()?;
        writer.enddefinitions()?;
        writer.timestamp(self.time.as_nanos() as u64)?;
        writer.begin(SimulationCommand::Dumpvars)?;
        for (&pin, &wire) in &self.wires {
            writer.change_scalar(wire, value_of(machine.pin_level(pin)))?;
        }
        writer.end()
    }

    fn advance_to(&mut self, time: Duration) -> io::Result<()> {
        if time > self.time {
            self.time = time;
            self.writer.timestamp(time.as_nanos() as u64)?;
        }
        Ok(())
    }

    pub fn add(&mut self, changes: &[PinChange]) -> Result<()> {
        let written = changes.iter().try_for_each(|change| match change.to {
            Reading::Level(level) => {
                self.advance_to(change.time)?;
                self.writer.change_scalar(self.wires[&change.pin], value_of(level))
            }
            Reading::Colours(_) => Ok(()),
        });
        written.map_err(io_error("write", &self.path))
    }

    /// `end` is the board's uptime.
    pub fn finish(mut self, end: Duration, terminal: &Terminal) -> Result<()> {
        let written = self.advance_to(end).and_then(|()| self.writer.flush());
        let len = written.and_then(|()| self.writer.writer().get_ref().metadata());
        let len = len.map_err(io_error("write", &self.path))?.len();
        drop(self.writer);
        self.staged.commit()?;
        terminal.wrote(&self.path, len);
        Ok(())
    }
}
