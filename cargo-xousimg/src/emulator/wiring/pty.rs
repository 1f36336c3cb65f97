//! `--serial`: a pseudo-terminal that stands for a board's serial port.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Duration;
use std::{fs, thread};

use serialport::SerialPort;
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_emulator::MAX_TYPED;
use xousimg_session::Input;

use crate::os::files::{io_error, shown};

/// Output waits for a reader up to this much. Then a USB device has to wait, and a UART's text is
/// lost.
const MAX_UNSENT: usize = 1 << 20;
/// Room for what USB has delivered by the time that the device is told to wait.
const IN_FLIGHT_LEN: usize = 16 << 10;
/// At the end of a run, a reader that takes nothing for this long is not waited for.
const READER_PATIENCE: Duration = Duration::from_millis(200);
const LONG_WAIT: Duration = Duration::from_secs(60);

type Port = Box<dyn SerialPort>;

pub struct Pty {
    /// The path that other programs open: the link, or else the device.
    pub path: PathBuf,
    is_linked: bool,
    /// Kept open, so that those programs can come and go.
    slave: Port,
    output: Sender<Vec<u8>>,
    unsent: Arc<AtomicUsize>,
}

impl Pty {
    pub fn open(link: Option<&Path>, inputs: SyncSender<Input>) -> Result<Pty> {
        let (mut master, slave) = pair().map_err(failed)?;
        master.set_timeout(LONG_WAIT).map_err(failed)?;
        let device = PathBuf::from(slave.name().unwrap_or_default());
        let reader = master.try_clone().map_err(failed)?;
        if let Some(link) = link {
            make_link(link, &device)?;
        }
        let ((output, pieces), unsent) = (mpsc::channel(), Arc::new(AtomicUsize::new(0)));
        let count = unsent.clone();
        thread::spawn(move || write_all(master, &pieces, &count));
        thread::spawn(move || read_all(reader, &inputs));
        let path = link.map_or(device, Path::to_owned);
        Ok(Pty { path, is_linked: link.is_some(), slave, output, unsent })
    }

    pub fn is_full(&self) -> bool {
        self.unsent.load(Ordering::SeqCst) >= MAX_UNSENT
    }

    pub fn send(&self, bytes: &[u8]) {
        if self.unsent.load(Ordering::SeqCst) < MAX_UNSENT + IN_FLIGHT_LEN {
            self.unsent.fetch_add(bytes.len(), Ordering::SeqCst);
            self.output.send(bytes.to_vec()).ok();
        }
    }

    fn unread(&self) -> usize {
        self.unsent.load(Ordering::SeqCst) + self.slave.bytes_to_read().unwrap_or(0) as usize
    }
}

impl Drop for Pty {
    /// Waits for the reader. Unread output is lost at exit, and often says why the run ended.
    fn drop(&mut self) {
        let mut unread = usize::MAX;
        while unread > 0 && self.unread() < unread {
            unread = self.unread();
            thread::sleep(READER_PATIENCE);
        }
        if self.is_linked {
            drop(fs::remove_file(&self.path));
        }
    }
}

fn write_all(mut port: Port, pieces: &Receiver<Vec<u8>>, unsent: &AtomicUsize) {
    for piece in pieces {
        let mut rest = &piece[..];
        while !rest.is_empty() {
            match port.write(rest) {
                Ok(count) => rest = &rest[count..],
                Err(error) if is_transient(&error) => {}
                Err(_) => return,
            }
        }
        unsent.fetch_sub(piece.len(), Ordering::SeqCst);
    }
}

fn read_all(mut port: Port, inputs: &SyncSender<Input>) {
    let mut buffer = vec![0; MAX_TYPED];
    loop {
        match port.read(&mut buffer) {
            Ok(count @ 1..) if inputs.send(Input::Bytes(buffer[..count].to_vec())).is_ok() => {}
            Err(error) if is_transient(&error) => {}
            _ => return,
        }
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::Interrupted)
}

#[cfg(unix)]
fn pair() -> serialport::Result<(Port, Port)> {
    let (master, slave) = serialport::TTYPort::pair()?;
    Ok((Box::new(master), Box::new(slave)))
}

#[cfg(not(unix))]
fn pair() -> serialport::Result<(Port, Port)> {
    let cause = "Windows has no pseudo-terminals; run cargo-xousimg in WSL, or use `--web`";
    Err(serialport::Error::new(serialport::ErrorKind::NoDevice, cause))
}

/// A run that was killed leaves its link behind, dangling or pointing at a reused `device`.
fn make_link(link: &Path, device: &Path) -> Result<()> {
    if fs::read_link(link).is_ok_and(|target| target == device || !link.exists()) {
        fs::remove_file(link).map_err(io_error("replace", link))?;
    }
    if link.exists() {
        let message =
            format!("cannot link `{}` to the serial port: that path exists already", shown(link));
        let help = "stop the run that uses the link, remove the link, or choose another name";
        return Err(Diagnostic::error("serial", message).help(help).into());
    }
    #[cfg(unix)]
    std::os::unix::fs::symlink(device, link).map_err(io_error("create", link))?;
    Ok(())
}

fn failed(error: serialport::Error) -> Diagnostics {
    Diagnostic::error("serial", format!("cannot make a pseudo-terminal: {error}")).into()
}
