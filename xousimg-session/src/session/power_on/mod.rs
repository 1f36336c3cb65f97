//! Makes the machine for a device, with the files in its flash, and says what was set up for them.

mod no_loader;

use std::time::Duration;

use xousimg::device_image::{DeviceFile, DeviceImage, FileRank};
use xousimg::{Diagnostic, Diagnostics, Region, Result, Role, reference_keys};
use xousimg_emulator::{
    AddressSpace, BOARD_TYPE, Board, Machine, Pause, Physical, Slice, Stage, Start,
    lockdown_counters,
};
use xousimg_model::board::Platform;
use xousimg_model::layout::PAGE_SIZE;
use xousimg_model::units::human_size;

use crate::firmware::{Firmware, KERNEL_PID, describe_stage, entry_of};
use crate::notice::{Notice, Notices};
use crate::options::{Purpose, SessionOptions};

const MAX_RAM_LEN: u32 = 256 << 20;
/// Every run has the same random numbers, so that it repeats.
const DEFAULT_SEED: u64 = 1;
/// How long the board of a test has been on. Some tests subtract a duration from `Instant::now()`.
const UPTIME_FOR_TESTS: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// A machine that is about to run its first instruction.
pub(crate) fn machine(
    device: &DeviceImage,
    firmware: &Firmware,
    options: &SessionOptions,
    notices: &mut Notices,
) -> Result<Machine> {
    let mut board = emulated_board(&device.board)?;
    if let Some(rate) = options.instructions_per_second {
        board.instructions_per_second = rate;
    }
    let is_test = matches!(options.purpose, Purpose::Program(_));
    // A test's output is no place for notes.
    let kind = if is_test { Notice::Detail } else { Notice::Status };
    let note = |text: &str| kind("Note", text.to_owned());
    if let Some(len) = ram_len(device, &board)? {
        board.banks[0].window.len = len;
        let len = human_size(len.into());
        notices.push(note(&format!(
            "the emulated board gets the {len} of RAM that the image asks for"
        )));
    }

    let first = device.boot_code().next();
    let uptime = if is_test { UPTIME_FOR_TESTS } else { Duration::ZERO };
    let mut start = Start {
        reference_keys: reference_keys(),
        seed: options.seed.unwrap_or(DEFAULT_SEED),
        has_random_slices: options.seed.is_some(),
        uptime,
        ..start_of(first, device)
    };
    if first.is_some() && device.board.platform == Some(Platform::Precursor) {
        let signer = device.kernel().and_then(DeviceFile::signer);
        start.owner_key = signer.filter(|key| !key.is_developer()).map(|key| key.to_bytes());
    }
    if start.owner_key.is_some() {
        notices.push(note(
            "the emulated key ROM gets the public key that signed the kernel; a real device needs \
             that key in its key ROM too",
        ));
    }
    let mut machine = Machine::new(&board, start);
    for (address, page) in &options.flash {
        machine.program(*address, page).ok();
    }
    if options.is_locked {
        for counter in lockdown_counters() {
            machine.program(counter, &1_u32.to_le_bytes()).ok();
        }
        notices.push(note("the emulated board has the one-way counters that `lockdown` sets"));
    }
    program(&mut machine, device)?;
    describe(&machine, device, notices);
    match (first, device.kernel()) {
        (Some(_), kernel) => {
            warn_of_unsigned(device, notices);
            // boot1 may be given a system to start, or find one in the saved state.
            let may_get_one =
                device.boot_code().all(|file| matches!(file.role(), Role::Boot0 | Role::Boot1));
            let unknown = may_get_one.then_some(device.board.swap_ram.is_some());
            if let Some(has_swap) = kernel.map(|kernel| kernel.has_swap()).or(unknown) {
                machine.expect_xous(has_swap);
            }
        }
        (None, _) => {
            let time_at_boot = options.unix_time.saturating_sub(uptime);
            no_loader::load(&mut machine, device, firmware.symbols_of(KERNEL_PID), time_at_boot)?;
            notices.push(note(
                "no loader ran: the emulator set up memory itself, and checked no signature",
            ));
        }
    }
    if let Purpose::Program(subject) = &options.purpose {
        machine.prepare(subject.clone());
    }
    Ok(machine)
}

/// A Baochip's board-type counter once the loader of `device` has set up the chip, if it was
/// `before`. A loader that wants another type raises the counter, and restarts the chip.
pub fn board_type_counter_after_loader(device: &DeviceImage, before: u32) -> Result<u32> {
    const SLICE: Slice = Slice { instructions: 100_000, max_sleep: Duration::from_millis(10) };
    /// The loader of the DEF CON 34 badge restarts the chip after 23 slices.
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
    Ok((ram.size > own.len).then(|| ram.size.next_multiple_of(PAGE_SIZE)))
}

fn program(machine: &mut Machine, device: &DeviceImage) -> Result<()> {
    // A large program is written over the end of what the device held before.
    let mut files: Vec<&DeviceFile> = device.in_boot_order().collect();
    files.sort_by_key(|file| file.source.rank != FileRank::InSystem);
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

fn describe(machine: &Machine, device: &DeviceImage, notices: &mut Notices) {
    for left_out in &device.left_out {
        notices.push(Notice::Detail("Skipping", left_out.to_string()));
    }
    for file in device.in_boot_order() {
        let (name, role) = (file.name(), file.role().name());
        notices.push(Notice::Detail(
            "Loading",
            format!("{name} ({role}) at {}", Physical(file.address)),
        ));
    }
    for preset in machine.presets() {
        notices.push(Notice::Detail("Preset", preset.to_owned()));
    }
    if let Some(first) = device.boot_code().next() {
        let (name, entry) = (describe_stage(first), Physical(entry_of(first, device)));
        notices.push(Notice::Detail(
            "Starting",
            format!("{name} at {entry}, with no earlier stage to check it"),
        ));
    }
}

fn warn_of_unsigned(device: &DeviceImage, notices: &mut Notices) {
    // No earlier stage checks the first file.
    for file in device.in_boot_order().skip(1).filter(|file| !file.is_signed()) {
        let warning = Diagnostic::warning("unsigned", format!("`{}` is not signed", file.name()))
            .note("a stock loader refuses an unsigned file, both in the emulator and on a device")
            .help(
                "for the emulator, add `sign = { key = \"dev\" }` to the image in the manifest; on \
                 a real Baochip, that key can erase the device's secrets",
            );
        notices.problem(warning);
    }
}
