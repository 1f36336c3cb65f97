//! `exec`: one `std` program on the real kernel, in every way that it can end.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::SystemTime;

use crate::support::debugger::line_with;
use crate::support::{Ran, Run, Sandbox, lasting_dir, marked_line};

const SOURCE: &str = include_str!("subject.rs");

/// Built once, as the one program of an image for a Baochip, which needs no kernel.
fn subject() -> &'static PathBuf {
    static ELF: OnceLock<PathBuf> = OnceLock::new();
    ELF.get_or_init(|| {
        let sandbox = Sandbox::compiling_in("exec target");
        sandbox.write("src/main.rs", SOURCE);
        sandbox.write(
            "Cargo.toml",
            "[package]\nname = 'subject'\nedition = '2024'\n[workspace]\n\
             [profile.release]\nopt-level = 1\ndebug = 'line-tables-only'\n\
             [package.metadata.xousimg.images.x]\n\
             format = 'xous-app'\nboard = 'dabao'\nxip = ['subject']\nsign = { key = 'dev' }\n",
        );
        sandbox.run("build").ok();
        lasting_dir("exec target").join("riscv32imac-unknown-xous-elf/release/subject")
    })
}

fn exec(sandbox: &Sandbox, flags: &str, args: &str) -> Command {
    let mut command = sandbox.tool(&format!("exec {flags}"));
    command.arg(subject()).args(args.split_whitespace());
    command
}

fn run(args: &str) -> Ran {
    exec(&Sandbox::new(), "--timeout 120", args).ran()
}

fn crash_site() -> String {
    format!("src/main.rs:{}", marked_line(SOURCE, "the crash"))
}

#[test]
fn the_exit_status_is_the_programs() {
    run("exit 0").ok();
    run("exit 7").exits(7);
    assert_ne!(run("exit 256").code, Some(0));
    let panicked = run("panic").exits(101);
    assert!(panicked.stderr.contains("on purpose") && panicked.stdout.is_empty());
}

#[test]
fn a_crash_names_the_process_function_and_line() {
    run("crash").fails(&["`subject`", "crashed", "write_to_nowhere", &crash_site(), "0x12345678"]);
    let line = SOURCE.lines().position(|line| line.contains("\"thread-overflow\"")).unwrap() + 1;
    let in_thread =
        format!("on thread 3, which runs `{{closure#1}}` at src/main.rs:{line}, its 2 MiB stack");
    for (flags, job, headline) in [
        ("", "overflow", "on its main thread, its 2 MiB stack overflowed"),
        // The kernel reserves 128 KiB below the page that the first `sp` points into.
        ("--device-limits", "overflow", "on its main thread, its 132 KiB stack overflowed"),
        ("", "thread-overflow", &in_thread),
    ] {
        let ran = exec(&Sandbox::new(), flags, job).ran().never_says("kernel crashed");
        let ran = ran.fails(&["`subject`", headline, " times\n"]);
        assert!((2..=4).contains(&ran.stderr.matches("::recurse`").count()), "{}", ran.stderr);
    }
}

#[test]
fn a_panic_that_aborts_is_a_panic_and_an_abort_after_a_caught_panic_is_not() {
    let headline =
        ["error: `subject` (PID 5) panicked at ", "panic in a function that cannot unwind"];
    run("no-way").fails(&headline).says(&["in `subject::cannot_unwind`"]).never_says("illegal");
    run("abort").fails(&["crashed: it reached an illegal instruction"]);
}

#[test]
fn a_deadlock_is_told_from_a_sleep_and_a_loop() {
    run("deadlock").fails(&["`subject`", "deadlock"]).never_says("timed out");
    run("sleep").ok();
    for job in ["spin", "nap"] {
        let ran = exec(&Sandbox::new(), "--timeout 1", job).ran();
        ran.fails(&["`subject`", "timed out"]).never_says("deadlock");
    }
}

#[test]
fn arguments_and_some_variables_go_in_and_two_streams_come_out() {
    let sandbox = Sandbox::new();
    let mut command = exec(&sandbox, "--quiet", "echo --help -v --timeout -- é");
    command.args(["", "a b"]).envs([("RUST_PROBE", "1"), ("CARGO_PROBE", "a=b"), ("PROBE", "3")]);
    command.env("CARGO_REGISTRIES_TOKEN_PROBE", "secret");
    let ran = command.ran().ok();
    assert_eq!(ran.stdout, "[\"--help\", \"-v\", \"--timeout\", \"--\", \"é\", \"\", \"a b\"]\n");
    let variables = "[(\"CARGO_PROBE\", \"a=b\"), (\"RUST_PROBE\", \"1\")]\n";
    assert_eq!(ran.stderr, variables);
    assert_eq!(exec(&sandbox, "--quiet", "").args(["--", "x"]).ran().exits(101).stdout, "");
}

#[test]
fn threads_are_preempted_and_can_wait_for_each_other() {
    assert_eq!(run("preempt").ok().stdout, "both ran\n");
    assert_eq!(run("mutex").ok().stdout, "total 40\n");
    assert_eq!(run("condvar").ok().stdout, "turns 200\n");
    assert_eq!(run("channels").ok().stdout, "sum 15150\n");
}

#[test]
fn the_time_of_day_is_the_hosts() {
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let before = now();
    let seen: u64 = run("clocks").ok().stdout.trim().parse().unwrap();
    // The program's sleep has moved only the emulated clock.
    assert!((before..=now() + 1).contains(&seen), "{seen} is not just after {before}");
}

#[test]
fn the_heap_grows_past_the_kernels_first_limit() {
    assert_eq!(run("heap").ok().stdout, "6 MiB\n");
}

#[test]
fn a_warm_run_starts_no_other_program() {
    run("exit 0").ok();
    let sandbox = Sandbox::new();
    let mut command = exec(&sandbox, "", "exit 3");
    command.env("PATH", sandbox.path("")).env("CARGO", "missing").env("RUSTC", "missing");
    command.ran().exits(3);
}

/// Builds an image into `out/x`, whose last program, `service`, does `job`.
fn image_with_service(job: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    run("exit 0").ok();
    sandbox.copy_built_in_programs(&["xous-kernel", "xous-log", "time-server", "name-server"]);
    sandbox.patch(subject().to_str().unwrap(), "service", |elf| {
        let at = elf.windows(9).position(|bytes| bytes == b"JOB=crash").unwrap();
        elf[at..][..12].copy_from_slice(format!("JOB={job:8}").as_bytes());
    });
    let keys = "board = 'precursor'\nkernel = { elf = 'xous-kernel' }\nsign = { key = 'dev' }\n\
                init = [{ elf = 'xous-log' }, { elf = 'time-server' }, { elf = 'name-server' }]\n\
                xip = [{ elf = 'service' }]";
    sandbox.build(keys).ok();
    sandbox
}

#[test]
fn another_process_that_crashes_ends_the_run() {
    let ran = exec(&image_with_service("crash"), "--timeout 60 --system out/x", "nap").ran();
    ran.fails(&["`service`", "crashed", "write_to_nowhere", &crash_site()]);
}

#[test]
fn a_service_that_never_rests_hides_no_hang() {
    let sandbox = image_with_service("nap");
    let beside_it = |job: &str| exec(&sandbox, "--timeout 120 --system out/x", job).ran();
    beside_it("deadlock").fails(&["deadlock in `subject`"]);
    beside_it("lookup").fails(&["`subject` (PID 6) waits for the server `_absent_`"]);
    beside_it("doze").ok();
}

#[test]
fn a_service_prints_to_stderr_and_never_into_the_programs_line() {
    let sandbox = image_with_service("chatter");
    let apart = exec(&sandbox, "--timeout 120 --system out/x", "slow-line").ran().ok();
    assert_eq!(apart.says(&["again\n"]).stdout, "one line\n");
    let log = File::create(sandbox.path("log")).unwrap();
    let mut together = exec(&sandbox, "--timeout 120 --system out/x", "slow-line");
    together.stdout(log.try_clone().unwrap()).stderr(log).ran().ok();
    let log = String::from_utf8(sandbox.read("log")).unwrap();
    assert!(log.lines().any(|line| line == "one line") && log.contains("again"), "{log}");
}

#[test]
fn run_names_a_missing_server_and_counts_a_skipped_sleep() {
    image_with_service("lookup").run("run out/x").fails(&["`service`", "the server `_absent_`"]);
    let sleeper = image_with_service("sleep");
    sleeper.run("run out/x --timeout 100").fails(&["timed out", "the end of a sleep"]);
    sleeper.run("run out/x --timeout 100 -- -icount sleep=off").ok();
}

#[test]
fn a_run_that_ends_idle_says_where_the_users_threads_wait() {
    let sandbox = image_with_service("deadlock");
    let line = SOURCE.lines().position(|line| line.contains("drop(mutex.lock())")).unwrap() + 1;
    let texts = ["of `service` (PID 5) waits for a mutex", &format!("src/main.rs:{line}")];
    sandbox.run("run out/x").ok().says(&texts).never_says("of `xous-log`");
    sandbox.run("run out/x --until never").fails(&texts);
    // Only the log server would read this pipe.
    let (reader, _open) = std::io::pipe().unwrap();
    let sleeper = image_with_service("sleep");
    let mut command = sleeper.tool("run out/x --timeout 60 -- -icount sleep=off");
    command.stdin(reader).ran().ok().never_says("warning");
}

#[test]
fn a_closed_pipe_ends_the_run_and_is_no_pass() {
    let sandbox = Sandbox::new();
    let mut command = exec(&sandbox, "--timeout 120", "chatter");
    let mut tool = command.stdout(Stdio::piped()).spawn().unwrap();
    line_with(&mut tool.stdout.take().unwrap(), "again");
    assert_eq!(tool.wait().unwrap().code(), Some(141));
}

#[test]
fn what_is_not_a_xous_program_or_system_is_refused() {
    let sandbox = Sandbox::with_programs();
    sandbox.write("notes", "plain text");
    sandbox.run("exec missing").fails(&["cannot read `missing`"]);
    sandbox.run("exec notes").fails(&["`notes`", "ELF"]);
    let advice = ["not a Xous program", "riscv32imac-unknown-xous-elf"];
    sandbox.tool("exec").arg(crate::support::TOOL).ran().fails(&advice);
    sandbox.run("exec kernel").fails(&advice);
    exec(&sandbox, "--system .", "").ran().fails(&["contains no output of `cargo xousimg build`"]);
    sandbox.build("board = 'qemu-virt'\nkernel = { elf = 'kernel' }\ninit = [{ elf = 'a' }]").ok();
    exec(&sandbox, "--system out/x", "").ran().fails(&["is not for an emulated board"]);
}

#[test]
fn a_first_run_without_the_registry_says_what_it_needs() {
    let sandbox = Sandbox::new();
    let mut command = exec(&sandbox, "", "exit 0");
    command.env("XOUSIMG_CACHE", sandbox.path("cache")).env("CARGO_HOME", sandbox.path("home"));
    command
        .env("CARGO_NET_OFFLINE", "true")
        .ran()
        .fails(&["run this command once with network access"]);
}
