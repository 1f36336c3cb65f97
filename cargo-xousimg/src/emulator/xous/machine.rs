//! QEMU, and the threads that carry bytes to and from it.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_firmware::protocol::{LAUNCH_ADDRESS, Request};

use super::plan::Boot;
use crate::emulator::qemu::{QEMU_HELP, load_at};
use crate::os::files::io_error;
use crate::os::process;

const PROGRAM: &str = "qemu-system-riscv32";
const PING_INTERVAL: Duration = Duration::from_millis(500);
/// Beyond this many unread messages, the guest waits for us.
const BACKLOG: usize = 256;
const RAM_START: u32 = 0x4000_0000;
/// What the display adapter that stands in for RAM can have.
const MIN_RAM_MIB: u32 = 4;
const MAX_RAM_MIB: u32 = 256;

pub enum Message {
    /// The body of one of the firmware's events.
    Frame(Vec<u8>),
    /// QEMU has ended.
    Closed,
    Typed(Vec<u8>),
    InputEnded,
}

/// A running QEMU, which is killed when this is dropped.
pub struct Machine {
    qemu: Child,
    messages: Receiver<Message>,
    message_sender: SyncSender<Message>,
    /// Once the firmware listens.
    requests: Option<Sender<Vec<u8>>>,
    input_wanted: Option<Sender<()>>,
}

pub fn command(boot: &Boot<'_>, firmware: &Path, launch: &Path) -> Result<Command> {
    let mut qemu = process::command(PROGRAM);
    qemu.args(["-M", "virt", "-m", "8M", "-nodefaults", "-no-user-config", "-display", "none"]);
    qemu.args(["-serial", "stdio", "-bios"]).arg(firmware);
    qemu.arg("-device").arg(format!("bochs-display,vgamem={}M,romfile=", ram_mib(boot)?));
    qemu.arg("-device").arg(load_at(boot.image, boot.flash_address.into()));
    qemu.arg("-device").arg(load_at(launch, LAUNCH_ADDRESS.into()));
    Ok(qemu)
}

/// From `XArg`, the block's first tag.
fn ram_mib(boot: &Boot<'_>) -> Result<u32> {
    const RAM_FIELDS: u64 = 16;
    let mut words = [[0; 4]; 2];
    let offset = u64::from(boot.block_address - boot.flash_address) + RAM_FIELDS;
    let mut file = File::open(boot.image).map_err(io_error("read", boot.image))?;
    file.seek(SeekFrom::Start(offset))
        .and_then(|_| file.read_exact(words.as_flattened_mut()))
        .map_err(io_error("read", boot.image))?;
    let [start, size] = words.map(u32::from_le_bytes);
    let mib = size.div_ceil(1 << 20).next_power_of_two().max(MIN_RAM_MIB);
    if start != RAM_START || mib > MAX_RAM_MIB {
        let message = format!("the emulator cannot have {size:#x} bytes of RAM at {start:#x}");
        let help = format!("set `ram` to at most {MAX_RAM_MIB} MiB at {RAM_START:#x}");
        return Err(Diagnostic::error("emulator", message).help(help).into());
    }
    Ok(mib)
}

impl Machine {
    pub fn start(mut command: Command) -> Result<Machine> {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut qemu = spawned.map_err(|error| {
            Diagnostic::error("runner", format!("cannot run `{PROGRAM}`: {error}")).help(QEMU_HELP)
        })?;
        let serial = qemu.stdout.take().expect("stdout is piped");
        let (message_sender, messages) = mpsc::sync_channel(BACKLOG);
        let sender = message_sender.clone();
        thread::spawn(move || read_frames(serial, &sender));
        Ok(Machine { qemu, messages, message_sender, requests: None, input_wanted: None })
    }

    pub fn receive(&self, patience: Duration) -> Option<Message> {
        self.messages.recv_timeout(patience).ok()
    }

    /// Call this when the firmware has started, since it would lose earlier requests.
    pub fn connect(&mut self) {
        if let Some(serial) = self.qemu.stdin.take() {
            let (sender, requests) = mpsc::channel();
            thread::spawn(move || write_requests(serial, &requests));
            self.requests = Some(sender);
        }
    }

    pub fn send(&self, requests: impl IntoIterator<Item = Request>) {
        if let Some(sender) = &self.requests {
            // If QEMU has gone, `Message::Closed` will say so.
            drop(sender.send(requests.into_iter().flat_map(Request::encode).collect()));
        }
    }

    /// Asks for one more [`Message::Typed`], of at most `len` bytes. The first call sets `len`.
    pub fn read_input(&mut self, len: usize) {
        let wanted = self.input_wanted.get_or_insert_with(|| {
            let (wanted, turns) = mpsc::channel();
            let sender = self.message_sender.clone();
            thread::spawn(move || read_stdin(len, &turns, &sender));
            wanted
        });
        // After the end of input there is nobody to ask.
        wanted.send(()).ok();
    }

    /// For a QEMU that has closed its output.
    pub fn status(&mut self) -> Option<ExitStatus> {
        process::wait_for(&mut self.qemu, Duration::from_secs(1)).ok().flatten()
    }

    /// For a QEMU that has ended before we were done.
    pub fn explain_end(&mut self) -> Diagnostic {
        let status = self.status().map(|status| format!(" ({status})")).unwrap_or_default();
        Diagnostic::error("emulator", format!("`{PROGRAM}` ended unexpectedly{status}"))
            .help("see its messages above, and check any arguments that you gave it")
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        drop(self.qemu.kill());
        drop(self.qemu.wait());
    }
}

fn read_frames(serial: ChildStdout, messages: &SyncSender<Message>) {
    let mut serial = BufReader::new(serial);
    while let Ok(body) = read_frame(&mut serial) {
        if messages.send(Message::Frame(body)).is_err() {
            return;
        }
    }
    drop(messages.send(Message::Closed));
}

fn read_frame(serial: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut len = [0; 2];
    serial.read_exact(&mut len)?;
    let mut body = vec![0; u16::from_le_bytes(len).into()];
    serial.read_exact(&mut body)?;
    Ok(body)
}

/// On a thread of its own, so that the watchdog is fed while our stdout is blocked.
fn write_requests(mut serial: ChildStdin, requests: &Receiver<Vec<u8>>) {
    loop {
        let bytes = match requests.recv_timeout(PING_INTERVAL) {
            Ok(bytes) => bytes,
            Err(RecvTimeoutError::Timeout) => Request::Ping.encode().to_vec(),
            Err(RecvTimeoutError::Disconnected) => return,
        };
        if serial.write_all(&bytes).is_err() {
            return;
        }
    }
}

fn read_stdin(len: usize, turns: &Receiver<()>, messages: &SyncSender<Message>) {
    let mut buffer = vec![0; len];
    while turns.recv().is_ok() {
        let Ok(count @ 1..) = io::stdin().read(&mut buffer) else { break };
        drop(messages.send(Message::Typed(buffer[..count].to_vec())));
    }
    drop(messages.send(Message::InputEnded));
}
