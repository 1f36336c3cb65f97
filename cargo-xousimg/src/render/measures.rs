//! The tables of `--memory` and `--flamegraph`.

use std::cmp::Reverse;
use std::path::{Path, is_separator};

use xousimg_emulator::Margin;
use xousimg_model::text::escape;
use xousimg_model::units::{grouped, human_size};
use xousimg_session::{FunctionShare, MemoryReport, Profile, ProgramMemory, StackMemory};

use super::table::{Row, row, section};
use crate::os::files::shown;

const MAX_FUNCTIONS: usize = 10;
/// A longer name loses its middle. The flame graph and the JSON have all of it.
const MAX_NAME_LEN: usize = 60;
const MAX_PLACE_LEN: usize = 44;
/// The allocator of `std` takes this much for any program.
const FIRST_HEAP_LEN: u64 = 64 << 10;
const MIN_FRAME_LEN: u64 = 4 << 10;

pub fn memory(report: &MemoryReport) -> String {
    let mut rows =
        vec![row(&["program", "PID", "RAM", "heap", "of", "swap faults", "stack", "peak", "of"])];
    for program in report.programs() {
        let mut figures = figures_of(program);
        for stack in &program.threads {
            let sizes = [stack.peak_stack, stack.stack_size].map(human_size);
            let mut cells = std::mem::replace(&mut figures, vec![String::new(); 6]);
            cells.extend([stack.name.clone()].into_iter().chain(sizes));
            rows.push(cells);
        }
        rows.extend(program.threads.is_empty().then_some(figures));
    }
    let mut alignment = "<>>>>><>>".to_owned();
    let unused = match report.processes.iter().any(|process| process.swap_faults > 0) {
        _ if report.processes.is_empty() => 1..6,
        true => 0..0,
        false => 5..6,
    };
    alignment.drain(unused.clone());
    rows.iter_mut().for_each(|row| drop(row.drain(unused.clone())));
    let mut text = section("Memory at its peak", &alignment, &rows);
    if let (Some(free), Some(size)) = (report.least_free_ram, report.ram_size) {
        text +=
            &format!("\n  The least free RAM was {} of {}.\n", human_size(free), human_size(size));
    }
    for stage in &report.stages {
        let is_early =
            |it: &StackMemory| it.margin == Margin::Ample && it.peak_stack > it.stack_size;
        if stage.threads.iter().any(is_early) {
            let name = escape(&stage.name);
            text += &format!(
                "  The stack of `{name}` had its peak before the data below it was in use.\n"
            );
        }
    }
    text + &section("Largest users", "><<<<", &largest_users(report)) + "\n"
}

fn figures_of(program: &ProgramMemory) -> Row {
    let mut cells = vec![program.name.clone()];
    if let Some(pid) = program.pid {
        cells.extend([pid.to_string(), human_size(program.peak_ram)]);
    }
    if let Some(limit) = program.heap_limit {
        cells.extend([
            human_size(program.peak_heap),
            human_size(limit),
            grouped(program.swap_faults),
        ]);
    }
    cells.resize(6, String::new());
    cells
}

fn largest_users(report: &MemoryReport) -> Vec<Row> {
    let mut shares: Vec<(&FunctionShare, &str, &str)> = Vec::new();
    for program in report.programs() {
        let heap = program.heap_growth.iter().filter(|_| program.peak_heap > FIRST_HEAP_LEN);
        let frames = program.deepest_stack().into_iter().flat_map(|stack| &stack.frames);
        let frames = frames.filter(|it| it.bytes >= MIN_FRAME_LEN && it.frame.function.is_some());
        shares.extend(heap.map(|share| (share, "heap", program.name.as_str())));
        shares.extend(frames.map(|share| (share, "stack", program.name.as_str())));
    }
    shares.sort_by_key(|(share, ..)| Reverse(share.bytes));
    let rows = shares.into_iter().take(MAX_FUNCTIONS).map(|(share, what, program)| {
        let mut function = shortened(share.frame.function.as_deref().unwrap_or_default());
        if what == "stack" && share.count > 1 {
            function += &format!(", {} times", grouped(share.count));
        }
        let place = shown_place(share.frame.place.as_deref());
        row(&[&human_size(share.bytes), what, program, &function, &place])
    });
    rows.collect()
}

pub fn hot_functions(profile: &Profile) -> String {
    let total = profile.total();
    let mut rows = vec![row(&["share", "instructions", "program", "function", "mostly for"])];
    for hot in profile.hot_functions().into_iter().take(MAX_FUNCTIONS) {
        let share = format!("{:.1}%", 100.0 * hot.instructions as f64 / total as f64);
        let (count, function) = (grouped(hot.instructions), shortened(hot.function));
        rows.push(row(&[&share, &count, hot.program, &function, &shown_place(hot.line)]));
    }
    section(&format!("Hottest functions, of {} instructions", grouped(total)), ">><<<", &rows)
        + "\n"
}

/// A long path, as into the standard library, loses its first directories.
fn shown_place(place: Option<&str>) -> String {
    let place = place.map_or(String::new(), |place| shown(Path::new(place)));
    let mut ends = place.match_indices(is_separator).map(|(start, _)| &place[start..]);
    match ends.find(|end| end.len() < MAX_PLACE_LEN) {
        Some(end) if place.len() > MAX_PLACE_LEN => format!("…{end}"),
        _ => place,
    }
}

fn shortened(name: &str) -> String {
    let chars = Vec::from_iter(name.chars());
    if chars.len() <= MAX_NAME_LEN {
        return name.to_owned();
    }
    let (start, end) = (&chars[..MAX_NAME_LEN / 2], &chars[chars.len() - MAX_NAME_LEN / 2 + 1..]);
    String::from_iter(start.iter().chain(&['…']).chain(end))
}
