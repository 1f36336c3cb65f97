//! Makes the machine for a plan, with the files in its flash, and says what was set up for them.

use std::time::Duration;

use xousimg::device_image::{DeviceFile, DeviceImage, Rank};
use xousimg::{Diagnostic, Diagnostics, Region, Result, Role, reference_keys};
use xousimg_emulator::{
    AddressSpace, BOARD_TYPE, Board, Machine, Pause, Physical, Slice, Stage, Start,
};
use xousimg_model::board::Platform;
use xousimg_model::units::human_size;

use super::plan::{Plan, Purpose, stage_name};
use super::{no_loader, state_file};
use crate::os::files::shown;
use crate::ui::terminal::Terminal;

const PAGE: u32 = 4096;
const MAX_RAM_LEN: u32 = 256 << 20;
/// Every run has the same random numbers, so that it repeats.
const DEFAULT_SEED: u64 = 1;

/// A machine that is about to run its first instruction, and its board.
pub struct PoweredOn {
    pub machine: Machine,
    pub board: Board,
}

pub fn machine(
    plan: &Plan,
    instructions_per_second: Option<u64>,
    terminal: &Terminal,
) -> Result<PoweredOn> {
    let device = &plan.device;
    let mut board = emulated_board(&device.board)?;
    if let Some(rate) = instructions_per_second {
        board.instructions_per_second = rate;
    }
    // A test's output is no place for these.
    let is_told = terminal.verbose > 0 || !matches!(plan.purpose, Purpose::Program(_));
    let note = |text: &str| is_told.then(|| terminal.status("Note", text));
    if let Some(len) = ram_len(device, &board)? {
        board.banks[0].window.len = len;
        note(&format!(
            "the emulated board gets the {} of RAM that the image asks for",
            human_size(len.into())
        ));
    }

    let first = device.boot_code().next();
    let mut start = Start {
        reference_keys: reference_keys(),
        seed: plan.seed.unwrap_or(DEFAULT_SEED),
        has_random_slices: plan.seed.is_some(),
        uptime: plan.uptime_at_start(),
        ..start_of(first, device)
    };
    if first.is_some() && device.board.platform == Some(Platform::Precursor) {
        let signer = device.kernel().and_then(DeviceFile::signer);
        start.owner_key = signer.filter(|key| !key.is_developer()).map(|key| key.to_bytes());
    }
    if start.owner_key.is_some() {
        note(
            "the emulated key ROM gets the public key that signed the kernel; a real device needs \
             that key in its key ROM too",
        );
    }
    let mut machine = Machine::new(&board, start);
    plan.attachments.check(device.board.name, &board, &machine)?;
    if let Some(path) = &plan.attachments.state
        && state_file::restore(path, device.board.name, &board, &mut machine)?
    {
        note(&format!(
            "the flash is restored from `{}`, and these files are written over it",
            shown(path)
        ));
    }
    program(&mut machine, device)?;
    if terminal.verbose > 0 {
        describe(&machine, device, terminal);
    }
    match (first, device.kernel()) {
        (Some(_), kernel) => {
            warn_of_unsigned(device, terminal);
            // boot1 may be given a system to start, or find one in the saved state.
            let may_get_one =
                device.boot_code().all(|file| matches!(file.role(), Role::Boot0 | Role::Boot1));
            let unknown = may_get_one.then_some(device.board.swap_ram.is_some());
            if let Some(has_swap) = kernel.map(|kernel| kernel.has_swap()).or(unknown) {
                machine.expect_xous(has_swap);
            }
        }
        (None, _) => {
            no_loader::load(&mut machine, plan)?;
            note("no loader ran: the emulator set up memory itself, and checked no signature");
        }
    }
    plan.subject().inspect(|&subject| machine.prepare(subject.clone()));
    Ok(PoweredOn { machine, board })
}

/// A Baochip's board-type counter once the loader of `device` has set up the chip, if it was
/// `before`. A loader that wants another type raises the counter, and restarts the chip.
pub fn board_type_counter_after_loader(device: &DeviceImage, before: u32) -> Result<u32> {
    const SLICE: Slice = Slice { instructions: 100_000, max_sleep: Duration::from_millis(10) };
    /// The loader of the DEF CON 34 badge restarts the chip after 23 of these.
    const SLICES: usize = 200;
    let Some(loader) = device.file(Role::Loader) else { return Ok(before) };
    let start = Start { reference_keys: reference_keys(), ..start_of(Some(loader), device) };
    let mut machine = Machine::new(&emulated_board(&device.board)?, start);
    program(&mut machine, device)?;
    let mut counter = before.to_le_bytes();
    machine.program(Physical(BOARD_TYPE), &counter).ok();
    for _ in 0..SLICES {
        if let Pause::Blocked(_) = machine.run(SLICE) {
            break;
        }
        machine.take_events();
    }
    machine.read_memory(AddressSpace::default(), BOARD_TYPE, &mut counter);
    Ok(u32::from_le_bytes(counter))
}

/// Where the stage before `file` enters it.
pub fn entry_of(file: &DeviceFile, device: &DeviceImage) -> u32 {
    // A Baochip's record starts with a jump over itself.
    let is_baochip = device.board.platform == Some(Platform::Bao1x);
    if is_baochip { file.address } else { file.payload_address() }
}

pub fn emulated_board(board: &xousimg::Board) -> Result<Board> {
    board.emulated_as.and_then(Board::named).ok_or_else(|| {
        let message = format!("the emulator has no {} board", board.name);
        Diagnostic::error("emulator", message)
            .help("the emulated boards are `precursor`, `renode`, `dabao` and `baosec`")
            .into()
    })
}

fn start_of(first: Option<&DeviceFile>, device: &DeviceImage) -> Start {
    let stage = match first.map(|file| file.role()) {
        Some(Role::Boot0) => Stage::Boot0,
        Some(Role::Boot1) => Stage::Boot1,
        _ => Stage::Loader,
    };
    Start { stage, ..Start::at(Physical(first.map_or(0, |file| entry_of(file, device)))) }
}

/// More RAM than the board has, if the kernel's file asks for it and an FPGA could be given it.
fn ram_len(device: &DeviceImage, board: &Board) -> Result<Option<u32>> {
    let own = board.banks[0].window;
    let Some(Region { area: ram, .. }) = device.kernel().and_then(DeviceFile::ram) else {
        return Ok(None);
    };
    if device.board.platform != Some(Platform::Precursor) {
        return Ok(None);
    }
    if ram.start != own.start.0 || ram.size > MAX_RAM_LEN {
        let message =
            format!("the emulator cannot provide {:#x} bytes of RAM at {:#x}", ram.size, ram.start);
        let help = format!(
            "set `ram` to at most {} at {:#x}",
            human_size(MAX_RAM_LEN.into()),
            own.start.0
        );
        return Err(Diagnostic::error("emulator", message).help(help).into());
    }
    Ok((ram.size > own.len).then(|| ram.size.next_multiple_of(PAGE)))
}

fn program(machine: &mut Machine, device: &DeviceImage) -> Result<()> {
    // A large program is written over the end of what the device held before.
    let mut files: Vec<&DeviceFile> = device.in_boot_order().collect();
    files.sort_by_key(|file| file.source.rank != Rank::InSystem);
    for file in &files {
        machine.program(Physical(file.address), file.bytes()).map_err(|address| {
            let (name, board) = (file.name(), device.board.name);
            let message =
                format!("`{name}` would be written to {address}, where {board} has no flash");
            let help = format!(
                "run `cargo xousimg verify` on the file, and check that it was built for {board}"
            );
            Diagnostics::from(Diagnostic::error("boot", message).help(help))
        })?;
    }
    let data = device.unsigned_data.iter().flat_map(|data| &data.writes);
    let data = data.map(|(address, bytes)| (*address, &bytes[..]));
    for (address, bytes) in files.iter().flat_map(|file| file.stray_writes()).chain(data) {
        // A device ignores a block that is outside its flash, too.
        machine.program(Physical(address), bytes).ok();
    }
    Ok(())
}

fn describe(machine: &Machine, device: &DeviceImage, terminal: &Terminal) {
    for left_out in &device.left_out {
        terminal.status("Skipping", left_out.to_string());
    }
    for file in device.in_boot_order() {
        let (name, role) = (file.name(), file.role().name());
        terminal.status("Loading", format!("{name} ({role}) at {}", Physical(file.address)));
    }
    for preset in machine.presets() {
        terminal.status("Preset", preset);
    }
    if let Some(first) = device.boot_code().next() {
        let (name, entry) = (stage_name(first), Physical(entry_of(first, device)));
        terminal
            .status("Starting", format!("{name} at {entry}, with no earlier stage to check it"));
    }
}

fn warn_of_unsigned(device: &DeviceImage, terminal: &Terminal) {
    // Nothing checks the first.
    for file in device.in_boot_order().skip(1).filter(|file| !file.is_signed()) {
        let warning = Diagnostic::warning("unsigned", format!("`{}` is not signed", file.name()))
            .note("a stock loader refuses an unsigned file, both in the emulator and on a device")
            .help(
                "for the emulator, add `sign = { key = \"dev\" }` to the image in the manifest; on \
                 a real Baochip, that key can erase the device's secrets",
            );
        terminal.report(&warning.into());
    }
}
