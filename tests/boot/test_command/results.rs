//! A pass is true, and a test finds what it would on any other system.

use std::collections::BTreeSet;

use super::{crate_with, line_of};
use crate::support::{Run, tools};

const ENDINGS: &str = r#"
/// ```
/// assert_eq!(subject::count(), 0);
/// std::process::exit(0);
/// ```
/// ```
/// assert_eq!(subject::count(), 0);
/// ```
/// ```
/// assert_eq!(subject::count(), 1);
/// ```
pub fn count() -> u32 {
    static COUNT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    COUNT.fetch_add(1, std::sync::atomic::Ordering::SeqCst)
}

#[test]
fn a_passes() { println!("said by a") }

#[test]
fn b_fails() { println!("said by b"); print!("."); assert_eq!(1 + 1, 3) }

#[test]
fn c_exits() {
    std::thread::spawn(|| println!("said by a thread of c")).join().unwrap();
    std::process::exit(0) // the exit
}

#[test]
fn d_crashes() { print!("said by d"); unsafe { (0x10 as *mut u32).write_volatile(1) } }

#[test]
#[ignore]
fn e_last() {}
"#;

#[test]
fn a_test_that_ends_its_process_hides_nothing() {
    let sandbox = crate_with(ENDINGS, "");
    for words in ["test --doc", "test --doc -- --"] {
        sandbox.run(words).exits(101).prints(&["2 passed; 1 failed"]).never_says("successes");
    }

    let warning = "warning: `subject` (PID 5) exited with status 0 during `c_exits`";
    let alone = sandbox.run("test --lib -- --skip b_").ok().never_says("said by a\n");
    alone.says(&[warning, &line_of(ENDINGS, "the exit")]).prints(&["said by a thread of c"]);
    for format in ["pretty", "terse"] {
        let after_failure = sandbox.run(&format!("test --lib -- --format {format}"));
        after_failure.fails(&["would hide the failure of `b_fails`"]).prints(&[
            "---- b_fails stdout ----\nsaid by b\n",
            "left: 2",
            "said by a thread of c",
        ]);
    }
    sandbox.run("test --lib -- --no-capture").fails(&["would hide the failure of `b_fails`"]);
    let crashed = sandbox.run("test --lib -- --skip c_ --skip e_l").never_says("remaining tests");
    let crashed = crashed.fails(&["crashed", "thread 2 of"]);
    crashed.prints(&["said by b", "---- d_crashes stdout ----\nsaid by d\n"]);
    sandbox
        .run("test --lib -- d_ e_")
        .fails(&["the remaining tests did not run", "`-- --skip d_crashes`"]);
    let whole = sandbox.run("test --lib b_").exits(101).never_says("before the test summary");
    assert_eq!(whole.stdout.matches("said by b").count(), 1);
}

#[test]
fn nextest_boots_each_test_by_itself() {
    let sandbox = crate_with(ENDINGS, "");
    let nextest = |words: &str| {
        sandbox.tool(&format!("nextest {words}")).env("PATH", tools::path_with_nextest()).ran()
    };
    nextest("list").ok().prints(&["a_passes", "d_crashes"]);
    let all = nextest("run --no-fail-fast --timeout 60 -j 2").exits(100);
    all.says(&["4 tests run: 2 passed, 2 failed", "left: 2", "`subject` (PID 5) crashed"]);
    nextest("-E test(a_passes)").ok().says(&["1 passed, 4 skipped"]);
    nextest("run --gdb").fails(&["cargo xousimg test --gdb"]);
}

const VARIABLES: &str = r#"
/// ```
/// assert_eq!(std::env::var("PROBE_CONFIG").unwrap(), "config");
/// ```
pub fn documented() {}

#[test]
fn prints() {
    let is_wanted = |name: &str| name.contains("PROBE") || name == "RUSTC_BOOTSTRAP";
    let mut found: Vec<_> = std::env::vars().filter(|(name, _)| is_wanted(name)).collect();
    found.sort();
    found.iter().for_each(|(name, value)| print!("<{name}={value}>"));
    println!("<end>");
    assert_eq!(std::env::var("OUT_DIR").unwrap(), env!("OUT_DIR"));
}
"#;

#[test]
fn tests_get_cargos_variables_and_the_named_ones_but_no_key() {
    let sandbox =
        crate_with(VARIABLES, "[package.metadata.xousimg.images.x]\nsign.key-env = 'PROBE_KEY'");
    let script = "cargo:rustc-env=PROBE_SCRIPT=script\\ncargo:rustc-env=PROBE_CHANGED=script";
    sandbox.write("build.rs", format!("fn main() {{ println!(\"{script}\") }}"));
    let config = "[env]\nPROBE_CONFIG = 'config'\nPROBE_KEPT = 'config'\nPROBE_KEY = 'secret'";
    sandbox.write(".cargo/config.toml", config);
    let test = |words: &str| {
        let mut command = sandbox.tool(&format!("test {words}"));
        for name in ["PROBE_KEPT", "PROBE_CHANGED", "PROBE_NAMED", "PROBE_UNNAMED", "PROBE_KEY"] {
            command.env(name, "shell");
        }
        command.env("RUST_PROBE_PEM", "-----BEGIN PRIVATE KEY-----").env("RUSTC_BOOTSTRAP", "x");
        command
    };
    let mut all = test("--env PROBE_NAMED --env PROBE_UNSET");
    all.args(["--env", "PROBE_GIVEN=a b=c", "--", "--nocapture"]).ran().ok().prints(&[
        "... <PROBE_CHANGED=script><PROBE_CONFIG=config><PROBE_GIVEN=a b=c><PROBE_KEPT=shell>\
         <PROBE_NAMED=shell><PROBE_SCRIPT=script><RUSTC_BOOTSTRAP=x><end>",
        "documented (line 2) ... ok",
    ]);
    for name in ["PROBE_KEY", "RUST_PROBE_PEM"] {
        test(&format!("--env {name}")).ran().fails(&[name, "private key"]).never_says("Running");
    }
    test("--env =x").ran().exits(2);
}

const THREADS: &str = r#"
#![cfg(test)]
use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

#[test]
fn condvar_is_notified_as_its_wait_times_out() {
    let (stop, bell, tick) = (Mutex::new(false), Condvar::new(), Duration::from_millis(2));
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut stop = stop.lock().unwrap();
            while !*stop { stop = bell.wait_timeout(stop, tick).unwrap().0 }
        });
        for _ in 0..100 { thread::sleep(tick); bell.notify_one() }
        *stop.lock().unwrap() = true;
    });
}

#[test]
fn clock_has_a_past() { black_box(Instant::now() - Duration::from_secs(24 * 60 * 60)); }

#[test]
fn large_heap() { black_box(vec![1_u8; 600 << 10]); }

#[test]
fn raised_limit() {
    let raise = |from| xous::rsyscall(xous::SysCall::AdjustProcessLimit(1, from, 14 << 20)).unwrap();
    let xous::Result::Scalar2(_, limit) = raise(0) else { panic!() };
    raise(limit);
    black_box(vec![0_u8; 1 << 20]);
}

#[test]
fn large_stack() { black_box(&mut [0_u8; 200 << 10]); }

#[test]
fn modest() { black_box((&mut [0_u8; 40 << 10], vec![1_u8; 300 << 10])); }

#[test]
fn race() {
    let total = AtomicU32::new(0);
    let add = || (0..1000).for_each(|_| total.store(total.load(SeqCst) + 1, SeqCst));
    thread::scope(|scope| { scope.spawn(add); scope.spawn(add); });
    println!("<{total:?} {:?}>", xous::create_server_id().unwrap());
    assert_eq!(total.into_inner(), 2000);
}
"#;

#[test]
fn limits_and_preemptions_are_a_devices_only_on_request() {
    let sandbox = crate_with(THREADS, "[dev-dependencies]\nxous = '0.9.70'");
    sandbox.run("test --lib --timeout 60").ok().prints(&["7 passed"]);

    let limited = |name: &str| sandbox.run(&format!("test --lib --device-limits {name}"));
    limited("-- modest raised_limit").ok().prints(&["2 passed"]);
    limited("large_heap").fails(&["ran out of heap", "subject::large_heap", "512 KiB"]);
    limited("large_stack").fails(&["stack overflowed", "subject::large_stack"]);

    let race = |seed: u32| {
        let ran =
            sandbox.run(&format!("test --lib race --seed {seed} --timeout 60 -- --nocapture"));
        (ran.code, ran.stdout.split(['<', '>']).nth(1).unwrap().to_owned())
    };
    let runs = [1, 2, 3, 4, 5, 6].map(race);
    assert!(runs.iter().any(|(code, _)| *code == Some(101)), "no seed found the race: {runs:?}");
    let random = runs.iter().map(|(_, said)| said.split_once(' ').unwrap().1);
    assert_eq!(random.collect::<BTreeSet<_>>().len(), runs.len());
    assert_eq!([1, 2, 3].map(race), runs[..3]);
}
