//! What `--memory`, `--flamegraph`, `--coverage` and `--trace` cost.

use std::env::var_os;
use std::process::Command;

use crate::emulator::project;
use crate::support::{Run, Sandbox, tools};
use crate::{median, milliseconds, peak_memory, report};

/// Each with its goal.
const FLAGS: [(&str, f64); 4] = [
    ("--memory=out.json", 1.3),
    ("--flamegraph=out.svg", 1.3),
    ("--coverage=out.lcov", 1.3),
    ("--trace=out.trace", 2.0),
];
/// A run takes a second or so.
const ROUNDS: usize = 7;

pub fn measure() {
    let image = "format = 'xous-app'\nboard = 'dabao'\nxip = ['work']\n\
                 [profile.release]\ndebug = 'line-tables-only'";
    let sandbox = project("work", image, include_str!("workload.rs"));
    for profile in ["release", "dev"] {
        sandbox.run(&format!("build --profile {profile} --out-dir out")).ok();
        sandbox.write(profile, sandbox.read("out/x/elf/work.elf"));
    }
    for (what, words) in [
        ("computing", "release compute 500"),
        ("computing, in a debug build", "dev compute 40"),
        ("printing 40,000 lines", "release print 40000"),
    ] {
        costs(what, &FLAGS, |flag| sandbox.tool(&format!("exec {flag} {words}")));
    }
    fixed_costs(&sandbox);
    for (flag, _) in FLAGS {
        let [short, long] = [20_000, 200_000].map(|lines| {
            peak_memory(&sandbox, vec![sandbox.tool(&format!("exec {flag} release print {lines}"))])
        });
        report(
            &format!("memory of {}, ten times as long / short", name(flag)),
            long,
            short,
            "MB",
            1.1,
        );
    }
    if var_os("XOUSIMG_FIRMWARE").is_some() {
        // A release has no line tables.
        let flags =
            Vec::from_iter(FLAGS.into_iter().filter(|(flag, _)| name(flag) != "--coverage"));
        costs("the badge's first boot", &flags, |flag| {
            let mut command = sandbox.tool(&format!("run --until FIDO.READY {flag}"));
            command.arg(tools::firmware("badge"));
            command
        });
    }
}

fn name(flag: &str) -> &str {
    flag.split('=').next().unwrap_or(flag)
}

/// The median milliseconds with no flag, and then with each.
fn times(flags: &[(&str, f64)], command: impl Fn(&str) -> Command) -> Vec<f64> {
    let flags = Vec::from_iter([""].into_iter().chain(flags.iter().map(|(flag, _)| *flag)));
    let mut times = vec![Vec::new(); flags.len()];
    for _ in 0..ROUNDS {
        for (flag, times) in flags.iter().zip(&mut times) {
            times.push(milliseconds(|| drop(command(flag).ran().ok())));
        }
    }
    times.into_iter().map(median).collect()
}

fn costs(what: &str, flags: &[(&str, f64)], command: impl Fn(&str) -> Command) {
    let times = times(flags, command);
    for (&(flag, goal), &time) in flags.iter().zip(&times[1..]) {
        report(&format!("{what}, with {} / without", name(flag)), time, times[0], "ms", goal);
    }
}

/// Reading the debug information takes as long after a short run as after a long one.
fn fixed_costs(sandbox: &Sandbox) {
    let times = times(&FLAGS, |flag| sandbox.tool(&format!("exec {flag} release print 1")));
    for ((flag, _), time) in FLAGS.iter().zip(&times[1..]) {
        let what = format!("what {} adds to a hello world", name(flag));
        println!("{what:<58}{:>7.1}          ms", time - times[0]);
    }
}
