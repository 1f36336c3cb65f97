//! Follows a test binary from outside, to explain a run that never reaches its summary.

mod capture;
mod parser;
mod unwinding;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Machine, Thread};

use self::capture::Captures;
use self::parser::{LibtestParser, TestResult};
use crate::symbols::Symbols;

/// The mangled name of the function that libtest calls as a test's thread starts and ends.
const SET_OUTPUT_CAPTURE: &str = "5stdio18set_output_capture";

/// How far an unfinished binary has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestPosition {
    /// The test that is running. `None` unless tests run in turn, and each is named.
    pub test: Option<String>,
    pub has_later_tests: bool,
}

#[derive(Default)]
pub struct Libtest {
    /// The address of [`SET_OUTPUT_CAPTURE`].
    set_output_capture: Option<u32>,
    /// The address of [`unwinding::FIND`].
    find: Option<u32>,
    parser: LibtestParser,
    captures: Captures,
    /// Each test that has failed, with its output.
    failures: Vec<(String, Vec<u8>)>,
}

impl Libtest {
    /// `symbols` may be of any program. A program that prints nothing like libtest is never
    /// unfinished.
    pub fn new(symbols: Option<&Symbols>) -> Libtest {
        let [set_output_capture, find] =
            [SET_OUTPUT_CAPTURE, unwinding::FIND].map(|name| symbols?.function_named(name));
        Libtest { set_output_capture, find, ..Libtest::default() }
    }

    pub fn breakpoints(&self) -> impl Iterator<Item = u32> {
        self.set_output_capture.into_iter().chain(self.find)
    }

    /// Call this when a `thread` of the binary hits any breakpoint.
    pub fn on_breakpoint(
        &mut self,
        thread: &Thread,
        symbols: &Symbols,
        machine: &mut Machine,
        debugger_breakpoints: &BTreeSet<u32>,
    ) {
        if self.set_output_capture == Some(thread.pc) {
            self.captures.on_call(thread, machine);
        } else if self.find == Some(thread.pc) {
            unwinding::search(thread, symbols, machine, debugger_breakpoints);
        }
    }

    /// Call this before the kernel ends the process.
    pub fn read_running_tests(&mut self, machine: &Machine) {
        self.captures.read_open(machine);
    }

    /// Returns whether a test has passed, with none failed before it.
    pub fn on_stdout(&mut self, text: &[u8]) -> bool {
        let mut has_passed = false;
        for result in self.parser.read(text) {
            match result {
                TestResult::Passed => has_passed = true,
                TestResult::Failed(name) => {
                    let output = self.captures.take_closed(&name);
                    self.failures.push((name, output));
                }
            }
        }
        has_passed && self.failures.is_empty()
    }

    /// Whether the binary has begun to run tests, and has not printed its summary.
    pub fn is_unfinished(&self) -> bool {
        self.parser.is_unfinished
    }

    pub fn position(&self) -> TestPosition {
        TestPosition {
            test: self.parser.running().map(str::to_owned),
            has_later_tests: self.parser.has_later_tests(),
        }
    }

    pub fn failed_tests(&self) -> Vec<String> {
        self.failures.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The captured output that libtest would have printed with its summary, in libtest's format.
    pub fn held_output(&self) -> Vec<u8> {
        let running = self.parser.running().unwrap_or("an unfinished test");
        let failed = self.failures.iter().map(|(name, output)| (name.as_str(), &output[..]));
        let mut text = Vec::new();
        for (name, output) in failed.chain(self.captures.open_texts().map(|it| (running, it))) {
            if !output.is_empty() {
                text.extend([format!("\n---- {name} stdout ----\n").as_bytes(), output].concat());
                text.extend((!output.ends_with(b"\n")).then_some(b'\n'));
            }
        }
        text
    }
}
