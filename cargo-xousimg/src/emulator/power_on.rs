//! Makes the machine for a plan, with the files in its flash, and says what was set up for them.

use xousimg::{Diagnostic, Diagnostics, Result, Role, reference_keys};
use xousimg_emulator::{Board, Machine, Physical, Stage, Start};
use xousimg_model::board::Platform;
use xousimg_model::units::human_size;

use super::plan::{Plan, Purpose, stage_name};
use super::{no_loader, state_file};
use crate::artifacts::contents::{Contents, FlashedFile};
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
    let contents = &plan.contents;
    let mut board = emulated_board(&contents.board)?;
    if let Some(rate) = instructions_per_second {
        board.instructions_per_second = rate;
    }
    // A test's output is no place for these.
    let is_told = terminal.verbose > 0 || !matches!(plan.purpose, Purpose::Program(_));
    let note = |text: &str| is_told.then(|| terminal.status("Note", text));
    if let Some(len) = ram_len(contents, &board)? {
        board.banks[0].window.len = len;
        note(&format!(
            "the emulated board gets the {} of RAM that the image asks for",
            human_size(len.into())
        ));
    }

    let first = contents.boot_code().next();
    let mut start = Start {
        reference_keys: reference_keys(),
        seed: plan.seed.unwrap_or(DEFAULT_SEED),
        has_random_slices: plan.seed.is_some(),
        uptime: plan.uptime_at_start(),
        ..start_of(first, contents)
    };
    if first.is_some() && contents.board.platform == Some(Platform::Precursor) {
        let [.., (developer_key, _)] = start.reference_keys;
        let signer = contents.kernel().and_then(|kernel| kernel.signer);
        start.owner_key = signer.filter(|&key| key != developer_key);
    }
    if start.owner_key.is_some() {
        note(
            "the emulated key ROM gets the public key that signed the kernel; a real device needs \
             that key in its key ROM too",
        );
    }
    let mut machine = Machine::new(&board, start);
    plan.attachments.check(contents.board.name, &board, &machine)?;
    if let Some(path) = &plan.attachments.state
        && state_file::restore(path, contents.board.name, &board, &mut machine)?
    {
        note(&format!(
            "the flash is restored from `{}`, and these files are written over it",
            shown(path)
        ));
    }
    program(&mut machine, contents)?;
    if terminal.verbose > 0 {
        describe(&machine, contents, terminal);
    }
    match (first, contents.kernel()) {
        (Some(_), kernel) => {
            warn_of_unsigned(contents, terminal);
            // boot1 may be given a system to start, or find one in the saved state.
            let may_get_one =
                contents.boot_code().all(|file| matches!(file.role, Role::Boot0 | Role::Boot1));
            let unknown = may_get_one.then_some(contents.board.swap_ram.is_some());
            if let Some(has_swap) = kernel.map(|kernel| kernel.has_swap).or(unknown) {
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

/// Where the stage before `file` enters it.
pub fn entry_of(file: &FlashedFile, contents: &Contents) -> u32 {
    // A Baochip's record starts with a jump over itself.
    let is_baochip = contents.board.platform == Some(Platform::Bao1x);
    if is_baochip { file.address } else { file.payload_address }
}

pub fn emulated_board(board: &xousimg::Board) -> Result<Board> {
    board.emulated_as.and_then(Board::named).ok_or_else(|| {
        let message = format!("the emulator has no {} board", board.name);
        Diagnostic::error("emulator", message)
            .help("the emulated boards are `precursor`, `renode`, `dabao` and `baosec`")
            .into()
    })
}

fn start_of(first: Option<&FlashedFile>, contents: &Contents) -> Start {
    let stage = match first.map(|file| file.role) {
        Some(Role::Boot0) => Stage::Boot0,
        Some(Role::Boot1) => Stage::Boot1,
        _ => Stage::Loader,
    };
    Start { stage, ..Start::at(Physical(first.map_or(0, |file| entry_of(file, contents)))) }
}

/// More RAM than the board has, if the kernel's file asks for it and an FPGA could be given it.
fn ram_len(contents: &Contents, board: &Board) -> Result<Option<u32>> {
    let own = board.banks[0].window;
    let Some(ram) = contents.kernel().and_then(|kernel| kernel.ram) else { return Ok(None) };
    if contents.board.platform != Some(Platform::Precursor) {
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

fn program(machine: &mut Machine, contents: &Contents) -> Result<()> {
    for file in &contents.files {
        machine.program(Physical(file.address), &file.bytes).map_err(|address| {
            let (name, board) = (&file.name, contents.board.name);
            let message =
                format!("`{name}` would be written to {address}, where {board} has no flash");
            let help = format!(
                "run `cargo xousimg verify` on the file, and check that it was built for {board}"
            );
            Diagnostics::from(Diagnostic::error("boot", message).help(help))
        })?;
    }
    for (address, bytes) in &contents.stray_writes {
        // A device ignores a block that is outside its flash, too.
        machine.program(Physical(*address), bytes).ok();
    }
    Ok(())
}

fn describe(machine: &Machine, contents: &Contents, terminal: &Terminal) {
    for (name, other) in &contents.left_out {
        terminal.status("Skipping", format!("{name}, because {other} is used in its place"));
    }
    for file in &contents.files {
        let (name, role) = (&file.name, file.role.name());
        terminal.status("Loading", format!("{name} ({role}) at {}", Physical(file.address)));
    }
    for preset in machine.presets() {
        terminal.status("Preset", preset);
    }
    if let Some(first) = contents.boot_code().next() {
        let (name, entry) = (stage_name(first), Physical(entry_of(first, contents)));
        terminal
            .status("Starting", format!("{name} at {entry}, with no earlier stage to check it"));
    }
}

fn warn_of_unsigned(contents: &Contents, terminal: &Terminal) {
    // Nothing checks the first.
    for file in contents.files.iter().skip(1).filter(|file| !file.is_signed) {
        let warning = Diagnostic::warning("unsigned", format!("`{}` is not signed", file.name))
            .note("a stock loader refuses an unsigned file, both in the emulator and on a device")
            .help(
                "for the emulator, add `sign = { key = \"dev\" }` to the image in the manifest; on \
                 a real Baochip, that key can erase the device's secrets",
            );
        terminal.report(&warning.into());
    }
}
