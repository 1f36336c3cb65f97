//! The emulator beside QEMU, and beside earlier releases.

use std::cell::Cell;
use std::env::var_os;
use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;

use xousimg_emulator::{Board, Machine, Physical, Start};

use crate::support::machine::run_until_blocked;
use crate::support::usb::{hash_line, pattern, read_until};
use crate::support::{Random, Run, Sandbox, TOOL, lasting_dir, repository, tools};
use crate::{
    PROGRAM_TARGET, ROUNDS, median, milliseconds, peak_memory, race, report, report_limit,
    through_cargo,
};

const RAM: Physical = Physical(0x8000_0000);
const LINKER_SCRIPT: &str = "SECTIONS {
    . = 0x80000000;
    .text : { KEEP(*(.text.start)) *(.text*) }
    .rodata : { *(.rodata* .srodata* .eh_frame) }
}";
const PRINTER: &str = r#"fn main() {
    let lines = std::env::args().nth(1).unwrap().parse().unwrap();
    (0..lines).for_each(|line: u32| println!("Hello, world! This is line number {line}."));
}"#;

pub fn measure() {
    computing();
    let sandbox =
        project("hello", "format = 'xous-app'\nboard = 'dabao'\nxip = ['hello']", PRINTER);
    sandbox.run("build --out-dir out").ok();
    sandbox.copy_inputs("out/x/report.json");
    printing(&sandbox);
    testing(&sandbox);
    drop(sandbox);
    large_test();
    usb_serial();
    firmware();
}

pub fn project(name: &str, image: &str, source: &str) -> Sandbox {
    let sandbox = Sandbox::compiling();
    let package = format!("[package]\nname = '{name}'\nedition = '2024'\n[workspace]");
    sandbox.write("Cargo.toml", format!("{package}\n[package.metadata.xousimg.images.x]\n{image}"));
    sandbox.write("src/main.rs", source);
    sandbox
}

fn qemu(sandbox: &Sandbox, file: &str) -> Command {
    let mut qemu = sandbox.command(tools::find("qemu-system-riscv32"));
    qemu.args("-M virt -nodefaults -display none -serial stdio -bios".split(' ')).arg(file);
    qemu
}

fn earlier_release(sandbox: &Sandbox, commit: &str, words: &str) -> Command {
    let tool = repository().join(format!("target/bench-{commit}/bin/cargo-xousimg"));
    assert!(tool.is_file(), "`scripts/bench` builds the release {commit}");
    let mut command = sandbox.command(tool);
    command
        .arg("xousimg")
        .args(words.split(' '))
        .env("XOUSIMG_CACHE", lasting_dir("earlier cache"));
    command
}

/// Neither side's start-up counts.
fn computing() {
    let image = "format = 'binary'\nkernel = 'compute'";
    let sandbox = project("compute", image, include_str!("compute.rs"));
    sandbox.write("link.x", LINKER_SCRIPT);
    sandbox.write("build.rs", "fn main() { println!(\"cargo:rustc-link-arg=-Tlink.x\") }");
    sandbox.run("build --out-dir out").ok();
    let code = sandbox.read("out/x/kernel.bin");
    // lui a0, 0x100; lui a1, 0x5; addi a1, a1, 0x555; sw a1, 0(a0)
    let exit = [0x0010_0537_u32, 0x0000_55b7, 0x5555_8593, 0x00b5_2023];
    sandbox.write("exit.bin", exit.map(u32::to_le_bytes).concat());

    let (mut times, mut instructions) = ([(); 3].map(|()| Vec::new()), 0);
    for _ in 0..ROUNDS {
        let mut machine = Machine::new(&Board::bare(), Start::at(RAM));
        machine.program(RAM, &code).unwrap();
        let (mut ours, mut qemus) = (Vec::new(), String::new());
        times[0].push(milliseconds(|| ours = run_until_blocked(&mut machine)));
        times[1]
            .push(milliseconds(|| qemus = qemu(&sandbox, "out/x/kernel.bin").ran().ok().stdout));
        times[2].push(milliseconds(|| drop(qemu(&sandbox, "exit.bin").ran().ok())));
        assert_eq!((ours.len(), &ours[..]), (16, qemus.as_bytes()), "the checksums");
        instructions = machine.instructions();
    }
    let [ours, whole, start_up] = times.map(median);
    let what = format!("computing, {} million instructions / QEMU", instructions / 1_000_000);
    report(&what, ours, whole - start_up, "ms", 1.5);
}

fn printing(sandbox: &Sandbox) {
    for (what, lines, goal) in [("a hello world", "1", 0.5), ("5,000 lines", "5000", 0.1)] {
        let words = format!("exec hello {lines}");
        let contenders = [sandbox.tool(&words), earlier_release(sandbox, "0e3560b", &words)];
        let [ours, earlier] = race(contenders.map(|command| vec![command]), || ());
        report(&format!("exec of {what} / the release that used QEMU"), ours, earlier, "ms", goal);
    }
}

fn testing(sandbox: &Sandbox) {
    let edits = Cell::new(0);
    let edit = || {
        let number = edits.replace(edits.get() + 1);
        let test = format!("#[test]\nfn sums() {{ assert_eq!({number} + 1, 1 + {number}) }}");
        sandbox.write("src/main.rs", format!("fn main() {{}}\n{test}\n"));
    };
    let mut cargo = sandbox.plain_cargo("test", PROGRAM_TARGET);
    cargo.arg("--no-run");
    let contenders = [through_cargo(sandbox, "test"), sandbox.tool("test --no-run"), cargo];
    let [ours, compiling, bare] = race(contenders.map(|command| vec![command]), edit);
    let what = "an edit to a test's result / bare cargo test --no-run";
    println!("{what:<58}{ours:>7.1} /{bare:>7.1} ms");
    report_limit("  what that adds", ours - bare, 500.0);
    report_limit("  what it adds to our own `test --no-run`", ours - compiling, 500.0);
}

/// A test binary with 30,000 functions, as a debug build with some dependencies has.
fn large_test() {
    let functions =
        String::from_iter((0..30_000).map(|it| format!("fn f{it}() {{ bb({it}); }}\n")));
    let all = Vec::from_iter((0..30_000).map(|it| format!("f{it}"))).join(",");
    let source = format!(
        "use std::hint::black_box as bb;\n{functions}fn main() {{ bb([{all}]); }}\n\
         #[test] fn passes() {{ bb(main as fn()); }}\n\
         #[test] #[should_panic] fn panics() {{ panic!() }}"
    );
    let sandbox =
        project("large", "format = 'xous-app'\nboard = 'dabao'\nxip = ['large']", &source);
    let built = sandbox.run("test --no-run").ok().stderr;
    let path = built.rsplit('(').next().and_then(|rest| rest.split(')').next()).unwrap();
    sandbox.write("large", sandbox.read(path));
    for (what, test, goal) in
        [("a test that does nothing", "passes", 1.1), ("one that panics", "panics", 0.1)]
    {
        let words = format!("exec large {test}");
        let contenders = [sandbox.tool(&words), earlier_release(&sandbox, "011ecb4", &words)];
        let [ours, earlier] = race(contenders.map(|command| vec![command]), || ());
        report(&format!("in a large debug build, {what} / 0.2.0"), ours, earlier, "ms", goal);
    }
}

/// The time is the whole transfer's, so it includes the guest's own instructions.
fn usb_serial() {
    const LEN: usize = 1_000_000;
    for (quirk, speed) in [("", "high"), ("slow", "full")] {
        let sandbox = Sandbox::with_usb_device(quirk);
        let mut command = sandbox.tool("run device --board dabao --usb --serial=port");
        let (_run, mut port) = (sandbox.start("run", &mut command), sandbox.open_port());
        read_until(&mut *port, "\n");
        let (sent, mut received) = (Random(1).bytes(LEN), vec![0; LEN]);
        let (mut to_host, mut to_board) = (Vec::new(), Vec::new());
        for _ in 0..5 {
            to_host.push(milliseconds(|| {
                port.write_all(format!("send {LEN}\r").as_bytes()).unwrap();
                port.read_exact(&mut received).unwrap();
            }));
            assert!(received == pattern(LEN));
            to_board.push(milliseconds(|| {
                port.write_all(&[format!("take {LEN}\r").as_bytes(), &sent].concat()).unwrap();
                assert_eq!(read_until(&mut *port, "\n"), hash_line(&sent));
            }));
        }
        report_limit(
            &format!("a megabyte from a USB serial port, at {speed} speed"),
            median(to_host),
            2000.0,
        );
        report_limit("  and to that port", median(to_board), 2000.0);
    }
}

/// No real loader is published as a crate, so the files are the user's to give.
fn firmware() {
    if var_os("XOUSIMG_FIRMWARE").is_none() {
        return println!("no real boot is measured: set XOUSIMG_FIRMWARE, as CONTRIBUTING.md says");
    }
    dabao(&tools::firmware("dabao"));
    badge(&tools::firmware("badge"));
}

fn dabao(dir: &Path) {
    let sandbox = Sandbox::new();
    let boot = || {
        let mut command = sandbox.command("sh");
        command.args(["-c", "echo echo up | \"$@\"", "sh", TOOL, "run", "--until", "[console]"]);
        command.args(["loader.uf2", "xous.uf2", "apps.uf2"].map(|name| dir.join(name)));
        vec![command]
    };
    let [time] = race([boot()], || ());
    report_limit("a Dabao, from its loader to its console's first answer", time, 300.0);
    report("  peak memory / 50 MB", peak_memory(&sandbox, boot()), 50.0, "MB", 1.0);
}

/// A boot takes seconds, so there are few rounds.
fn badge(dir: &Path) {
    let sandbox = Sandbox::new();
    let boot = || drop(sandbox.tool("run --state state --until FIDO.READY").arg(dir).ran().ok());
    let (mut first, mut second) = (Vec::new(), Vec::new());
    for _ in 0..5 {
        sandbox.write("state", "");
        first.push(milliseconds(boot));
        second.push(milliseconds(boot));
    }
    let first = median(first);
    report_limit("the badge's first boot", first, 8000.0);
    report_limit("  its second, with `--state`", median(second), 8000.0);

    // With the cable in, the badge also sends its whole log over USB.
    let (words, mut times) = ("run --until FIDO.READY", [(); 3].map(|()| Vec::new()));
    for _ in 0..9 {
        let with_usb = sandbox.tool(&format!("{words} --usb"));
        let runs = [sandbox.tool(words), with_usb, earlier_release(&sandbox, "011ecb4", words)];
        for (mut run, times) in runs.into_iter().zip(&mut times) {
            times.push(milliseconds(|| drop(run.arg(dir).ran().ok())));
        }
    }
    let [plain, with_usb, earlier] = times.map(median);
    report("  that first boot with `--usb` / without", with_usb, plain, "ms", 1.05);
    report("  that first boot / the last release with no BIO cores", plain, earlier, "ms", 1.15);

    // A script ends once the board has been idle for half a second.
    sandbox.tool("run --snapshot saved --press until=FIDO.READY").arg(dir).ran().ok();
    let [resuming] = race([vec![sandbox.tool("run --resume saved --press wait=0")]], || ());
    report("  `--resume`, and half a second more / that first boot", resuming, first, "ms", 0.05);
    report("  its snapshot / 10 MB", sandbox.read("saved").len() as f64 / 1e6, 10.0, "MB", 1.0);

    // The badge would suspend after 40 s.
    let mut animate = sandbox.tool("run --resume saved --pins=PB15 --press wait=20");
    let times = (0..5).map(|_| milliseconds(|| drop(animate.ran().ok().says(&["PB15 lights"]))));
    report("  20 s of its LEDs' animation / real time", median(times.collect()), 20e3, "ms", 1.0);
}
