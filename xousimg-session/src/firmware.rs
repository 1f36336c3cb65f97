//! What a run needs to know of the files in flash: the stages, the processes and their symbols.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use xousimg::Role;
use xousimg::device_image::{DeviceFile, DeviceImage};
use xousimg_emulator::{Actor, AddressSpace, CodeOwner, Machine};
use xousimg_model::board::Platform;

use crate::symbols::Symbols;

pub use xousimg_emulator::KERNEL_PID;

/// The name in measurements of a program that runs in place of a loader.
pub const BARE_METAL: &str = "baremetal";

/// Opens the ELF file at a path, if it can.
pub type OpenElf = fn(&Path) -> Option<Symbols>;

#[derive(Serialize, Deserialize)]
pub struct Firmware {
    /// As the manifest names it.
    pub board: String,
    /// In the order in which they run.
    pub stages: Vec<BootStage>,
    /// In the order of their PIDs, from the kernel's. Empty if there is no kernel.
    pub processes: Vec<FirmwareProgram>,
    /// The last PID from the kernel's own file. Higher PIDs are apps.
    last_system_pid: u32,
    pub(crate) has_swap: bool,
    /// Whether a stock loader gives its reason for a refusal only on the screen.
    pub(crate) refuses_on_screen: bool,
    files: Vec<FileInFlash>,
    /// Whether other files have been flashed, which makes the names and symbols stale.
    pub(crate) is_replaced: bool,
}

#[derive(Serialize, Deserialize)]
pub struct FirmwareProgram {
    pub name: String,
    #[serde(skip)]
    pub symbols: Option<Symbols>,
}

/// A file of boot code. Its program is named for its role.
#[derive(Serialize, Deserialize)]
pub struct BootStage {
    pub program: FirmwareProgram,
    /// The stage's name in messages.
    pub(crate) description: String,
    pub(crate) entry: u32,
    pub(crate) is_bare_metal: bool,
    pub(crate) is_boot1: bool,
}

#[derive(Serialize, Deserialize)]
struct FileInFlash {
    name: String,
    address: u32,
    len: usize,
    /// Only a run with a serial port takes the time to compute it.
    digest: Option<[u8; 32]>,
}

impl Firmware {
    pub(crate) fn of(device: &DeviceImage, open_elf: OpenElf) -> Firmware {
        let program = |name: &str, elf: &Option<PathBuf>| FirmwareProgram {
            name: name.to_owned(),
            symbols: elf.as_deref().and_then(open_elf),
        };
        let stage = |file: &DeviceFile| BootStage {
            program: program(file.role().name(), &file.elf),
            description: describe_stage(file).to_owned(),
            entry: entry_of(file, device),
            is_bare_metal: file.is_bare_metal(),
            is_boot1: file.role() == Role::Boot1,
        };
        let in_flash = |file: &DeviceFile| FileInFlash {
            name: file.name().to_owned(),
            address: file.address,
            len: file.bytes().len(),
            digest: None,
        };
        Firmware {
            board: device.board.name.to_owned(),
            stages: device.boot_code().map(stage).collect(),
            processes: device.processes().iter().map(|it| program(&it.name, &it.elf)).collect(),
            last_system_pid: device.kernel().map_or(u32::MAX, |file| file.processes.len() as u32),
            has_swap: device.has_swap(),
            refuses_on_screen: device.board.platform == Some(Platform::Precursor),
            files: device.files.iter().map(in_flash).collect(),
            is_replaced: false,
        }
    }

    /// The program of each stage, then of each process.
    pub(crate) fn programs(&self) -> impl Iterator<Item = &FirmwareProgram> {
        self.stages.iter().map(|stage| &stage.program).chain(&self.processes)
    }

    pub(crate) fn programs_mut(&mut self) -> impl Iterator<Item = &mut FirmwareProgram> {
        self.stages.iter_mut().map(|stage| &mut stage.program).chain(&mut self.processes)
    }

    pub(crate) fn has_kernel(&self) -> bool {
        !self.processes.is_empty()
    }

    /// The PID of every process but the kernel.
    pub(crate) fn program_pids(&self) -> impl Iterator<Item = u32> + use<> {
        KERNEL_PID + 1..=self.processes.len() as u32
    }

    /// Whether `actor` is a program that is not from the kernel's file.
    pub(crate) fn is_app(&self, actor: Actor) -> bool {
        matches!(actor, Actor::Program(pid) if pid > self.last_system_pid)
    }

    pub(crate) fn process(&self, pid: u32) -> Option<&FirmwareProgram> {
        self.processes.get(pid.checked_sub(KERNEL_PID)? as usize).filter(|_| !self.is_replaced)
    }

    pub(crate) fn symbols_of(&self, pid: u32) -> Option<&Symbols> {
        self.process(pid)?.symbols.as_ref()
    }

    /// Each stage, and then each process.
    pub(crate) fn owners(&self) -> impl Iterator<Item = CodeOwner> + use<> {
        let pids = KERNEL_PID..=self.processes.len() as u32;
        (0..self.stages.len()).map(CodeOwner::Stage).chain(pids.map(CodeOwner::Process))
    }

    pub(crate) fn symbols_in(&self, owner: CodeOwner) -> Option<&Symbols> {
        match owner {
            CodeOwner::Stage(_) if self.is_replaced => None,
            CodeOwner::Stage(index) => self.stages.get(index)?.program.symbols.as_ref(),
            CodeOwner::Process(pid) => self.symbols_of(pid),
        }
    }

    pub(crate) fn name_of(&self, owner: CodeOwner) -> String {
        match owner {
            CodeOwner::Stage(index) => match self.stages.get(index) {
                Some(stage) if stage.is_bare_metal => BARE_METAL.to_owned(),
                Some(stage) => stage.program.name.clone(),
                None => "machine-mode".to_owned(),
            },
            CodeOwner::Process(KERNEL_PID) => "kernel".to_owned(),
            CodeOwner::Process(pid) => {
                self.process(pid).map_or_else(|| format!("pid-{pid}"), |it| it.name.clone())
            }
        }
    }

    /// Records the digest of each file's flash, unless it has one already.
    pub(crate) fn watch_files(&mut self, machine: &Machine) {
        for file in &mut self.files {
            file.digest = file.digest.or_else(|| file.digest_in(machine));
        }
    }

    /// The name of a watched file that the flash of `machine` no longer holds.
    pub(crate) fn overwritten_file(&self, machine: &Machine) -> Option<&str> {
        let is_overwritten =
            |file: &&FileInFlash| file.digest.is_some() && file.digest != file.digest_in(machine);
        self.files.iter().find(is_overwritten).map(|file| file.name.as_str())
    }
}

impl FileInFlash {
    /// `None` in a serial flash, which the CPU cannot read.
    fn digest_in(&self, machine: &Machine) -> Option<[u8; 32]> {
        let mut found = vec![0; self.len];
        let len = machine.read_memory(AddressSpace::default(), self.address, &mut found);
        (len == self.len).then(|| Sha256::digest(found).into())
    }
}

pub(crate) fn describe_stage(file: &DeviceFile) -> &'static str {
    match file.role() {
        _ if file.is_bare_metal() => "the bare-metal program",
        Role::Loader => "the loader",
        role => role.name(),
    }
}

/// The address at which the previous stage enters `file`.
pub(crate) fn entry_of(file: &DeviceFile, device: &DeviceImage) -> u32 {
    // A Baochip's record starts with a jump over itself.
    let is_baochip = device.board.platform == Some(Platform::Bao1x);
    if is_baochip { file.address } else { file.payload_address() }
}
