//! Times this tool and its alternatives in turn, and prints the ratios. Run `scripts/bench`.

#[allow(dead_code)]
#[path = "../../tests/support/mod.rs"]
mod support;

mod emulator;
mod measuring;
mod pins;
mod scenarios;
mod signing;

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256, Sha512};
use support::upstream::{FROM_XTASK, LISTED, Upstream};
use support::{Random, Run, Sandbox, TOOL, tools};

const ROUNDS: usize = 31;
const KERNEL_TARGET: &str = "riscv32imac-unknown-none-elf";
const PROGRAM_TARGET: &str = "riscv32imac-unknown-xous-elf";

fn milliseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1000.0
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median milliseconds of each contender, a list of commands. `reset` runs before each turn.
fn race<const N: usize>(mut contenders: [Vec<Command>; N], reset: impl Fn()) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    for _ in 0..=ROUNDS {
        for (commands, times) in contenders.iter_mut().zip(&mut times) {
            reset();
            times.push(milliseconds(|| {
                commands.iter_mut().for_each(|command| drop(command.ran().ok()))
            }));
        }
    }
    // The first round warms up.
    times.map(|mut times| median(times.split_off(1)))
}

/// The largest resident set of any of `commands`, in MB.
fn peak_memory(sandbox: &Sandbox, commands: Vec<Command>) -> f64 {
    let peak = |command: &Command| {
        let mut timed = sandbox.command(tools::find("time"));
        timed.args(["-f", "%M"]).arg(command.get_program()).args(command.get_args());
        timed.ran().ok().stderr.lines().last().unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
    };
    commands.iter().map(peak).fold(0.0, f64::max)
}

fn report(what: &str, ours: f64, other: f64, unit: &str, goal: f64) {
    let verdict = if ours / other <= goal { "met" } else { "MISSED" };
    println!(
        "{what:<58}{ours:>7.1} /{other:>7.1} {unit}  = {:>5.2}  (goal {goal}: {verdict})",
        ours / other
    );
}

fn report_limit(what: &str, ours: f64, limit: f64) {
    let verdict = if ours <= limit { "met" } else { "MISSED" };
    println!("{what:<58}{ours:>7.1}          ms  (goal {limit}: {verdict})");
}

/// `cargo xousimg WORD`, started as a user starts it.
fn through_cargo(sandbox: &Sandbox, word: &str) -> Command {
    let path = std::env::var_os("PATH").unwrap();
    let dirs = Path::new(TOOL)
        .parent()
        .map(Path::to_owned)
        .into_iter()
        .chain(std::env::split_paths(&path));
    let mut command = sandbox.command("cargo");
    command.args(["xousimg", word]).env("PATH", std::env::join_paths(dirs).unwrap());
    command
}

fn unchanged_build(what: &str, sandbox: &Sandbox, target: &str) {
    let mut bare = sandbox.plain_cargo("build", target);
    bare.arg("--release");
    let mut direct = sandbox.tool("build");
    direct.env_remove("CARGO");
    let contenders =
        [through_cargo(sandbox, "build"), direct, through_cargo(sandbox, "--version"), bare];
    let [ours, direct, start, bare] = race(contenders.map(|command| vec![command]), || ());
    report(&format!("unchanged build of {what} / bare cargo build"), ours, bare, "ms", 2.0);
    report("  started as `cargo-xousimg`", direct, bare, "ms", 2.0);
    println!("{:<58}{start:>7.1}          ms", "  `cargo xousimg --version`");
}

fn pack(sandbox: &Sandbox, name: &str, programs: &[&str]) -> Vec<Command> {
    let (init, xip) = programs.split_at(programs.len() / 2);
    let list = |names: &[&str]| {
        names.iter().map(|name| format!("{{ elf = '{name}' }},")).collect::<String>()
    };
    // A Precursor with more RAM and flash, so that the largest image fits.
    let board = "ram = { start = 0x4000_0000, size = '32MiB' }\n\
                 regions = [{ start = 0x2000_0000, size = '128MiB', name = 'spiflash' }]\n\
                 flash = { start = 0x2098_0000, size = '64MiB' }\n\
                 sign = { key = 'devkey/dev.key', version = 'v1.0.0', scheme = 'precursor' }";
    let manifest = format!(
        "[images.x]\n{board}\nkernel = {{ elf = 'xous-kernel' }}\ninit = [{}]\nxip = [{}]",
        list(init),
        list(xip)
    );
    sandbox.write(&format!("{name}.toml"), manifest);
    vec![sandbox.tool(&format!("build --config-file {name}.toml --out-dir out"))]
}

/// The work that no tuning removes: the hash to sign, and those of the report.
fn hashing_alone(sandbox: &Sandbox, programs: &[&str]) {
    let others = ["out/x/xous.img", "out/x/xous_presign.img", "xous-kernel"];
    let files: Vec<Vec<u8>> =
        others.iter().chain(programs).map(|name| sandbox.read(name)).collect();
    let for_signature = || _ = black_box(Sha512::digest(&files[0]));
    let for_report =
        |files: &[Vec<u8>]| files.iter().for_each(|file| _ = black_box(Sha256::digest(file)));
    let in_turn = || {
        for_signature();
        for_report(&files);
    };
    // The signed file holds the signature, so those two hashes cannot overlap.
    let side_by_side = || {
        std::thread::scope(|scope| {
            scope.spawn(|| for_report(&files[1..]));
            for_signature();
            for_report(&files[..1]);
        })
    };
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (work, times) in [&in_turn as &dyn Fn(), &side_by_side].iter().zip(&mut times) {
            // A command starts on an idle machine, which may be slow to wake a second CPU.
            std::thread::sleep(Duration::from_millis(100));
            times.push(milliseconds(work));
        }
    }
    let [one, two] = times.map(median);
    println!("{:<58}{one:>7.1} /{two:>7.1} ms", "  its hashes alone, on one thread / on two");
}

fn packing(sandbox: &Sandbox) {
    let add_section = |to: &str, name: &str, flags: &str, len: usize| {
        sandbox.write("section", Random(5).bytes(len));
        let words = format!(
            "--add-section {name}=section --set-section-flags {name}={flags} --change-section-address {name}=0x1000000 xous-log {to}"
        );
        sandbox.command(tools::gnu("objcopy")).args(words.split(' ')).ran().ok();
    };
    let names: Vec<String> = (0..30).map(|index| format!("program{index}")).collect();
    names.iter().for_each(|name| sandbox.patch("xous-log", name, |_| ()));
    let usual: Vec<&str> = names.iter().map(String::as_str).collect();
    let incumbent = || {
        let (mut create, mut sign) = (
            sandbox.command(tools::incumbent("create-image")),
            sandbox.command(tools::incumbent("sign-image")),
        );
        create.args("--svd precursor.svd -k xous-kernel out/presign.img".split(' '));
        create.args(
            usual
                .iter()
                .enumerate()
                .flat_map(|(index, name)| [if index < 15 { "-i" } else { "-f" }, name]),
        );
        sign.args("--kernel-image out/presign.img --kernel-output out/xous.img".split(' '));
        vec![create, sign]
    };
    let reset = || {
        let _ = std::fs::remove_dir_all(sandbox.path("out"));
        std::fs::create_dir(sandbox.path("out")).unwrap();
    };
    // The size of the image, and the memory that making it takes.
    let footprint = |commands: Vec<Command>| {
        reset();
        let memory = peak_memory(sandbox, commands);
        (sandbox.read("out/x/xous.img").len() as f64 / 1e6, memory)
    };

    let (size, memory) = footprint(pack(sandbox, "usual", &usual));
    let [ours, theirs] = race([pack(sandbox, "usual", &usual), incumbent()], reset);
    report(
        &format!("pack, verify and sign 30 programs ({size:.1} MB) / xous-tools"),
        ours,
        theirs,
        "ms",
        0.5,
    );
    footprint(pack(sandbox, "usual", &usual));
    hashing_alone(sandbox, &usual);
    println!(
        "{:<58}{memory:>7.1} /{:>7.1} MB",
        "  peak memory / xous-tools",
        peak_memory(sandbox, incumbent())
    );
    report("  peak memory / (3 x image + 10 MB)", memory, 3.0 * size + 10.0, "MB", 1.0);

    add_section("debug", ".debug_info", "debug", 200_000_000);
    let [debug, stripped] = race(
        [pack(sandbox, "debug", &["debug"; 2]), pack(sandbox, "stripped", &["xous-log"; 2])],
        reset,
    );
    report("200 MB of debug information / none", debug, stripped, "ms", 1.2);
    let [debug, stripped] = [["debug"; 2], ["xous-log"; 2]]
        .map(|programs| footprint(pack(sandbox, "memory", &programs)).1);
    report("  peak memory", debug, stripped, "MB", 1.2);

    add_section("large", ".more", "alloc,readonly", (size * 9e6 / 30.0) as usize);
    let (large_size, large_memory) = footprint(pack(sandbox, "large", &["large"; 30]));
    let [large, small] =
        race([pack(sandbox, "large", &["large"; 30]), pack(sandbox, "usual", &usual)], reset);
    report(
        &format!("an image of {large_size:.1} MB / one of {size:.1} MB"),
        large,
        small,
        "ms",
        10.0,
    );
    report("  peak memory", large_memory, memory, "MB", 10.0);
    report("  peak memory / (3 x image + 10 MB)", large_memory, 3.0 * large_size + 10.0, "MB", 1.0);
}

fn building() {
    let template = Sandbox::compiling();
    template.run("new .").ok();
    unchanged_build("the template", &template, KERNEL_TARGET);
    drop(template);

    let real = Sandbox::compiling();
    real.add_real_xous_project();
    real.run("build --out-dir out").ok();
    real.copy_inputs("out/real/report.json");
    unchanged_build("real Xous", &real, PROGRAM_TARGET);
    packing(&real);
}

/// What a newcomer waits for. Each is measured once, since the first takes minutes.
fn start() {
    let sandbox = Sandbox::new();
    let seconds_in_new = |template: &str, dir: &str, words: &str| {
        sandbox.run(&format!("new --template {template} {dir}")).ok();
        if dir.ends_with("-app") {
            // With no dependencies, only `std` takes time.
            sandbox.edit(
                &format!("{dir}/Cargo.toml"),
                "[dependencies]",
                "[package.metadata.unused]",
            );
            sandbox.write(&format!("{dir}/src/main.rs"), "fn main() { println!(\"hello\") }");
        }
        let mut command = sandbox.tool(words);
        command.current_dir(sandbox.path(dir)).env("XOUSIMG_CACHE", sandbox.path("cache"));
        milliseconds(|| drop(command.ran().ok())) / 1000.0
    };
    let first = seconds_in_new("app", "first-app", "build");
    let second = seconds_in_new("app", "second-app", "build");
    report("first build of a second app / of the first (one run)", second, first, "s ", 0.15);

    let template = seconds_in_new("app", "template", "build");
    println!("{:<58}{template:>7.1}          s", "  the app template, with its dependencies");

    // This fills the cache with `core`, where that is not installed.
    seconds_in_new("xous", "first-os", "build");
    let run = seconds_in_new("xous", "second-os", "run --timeout 60");
    report_limit("first run of the xous template, library cached (one run)", run * 1000.0, 12e3);
}

/// Each is measured once, since only one build can be the first.
fn sources() {
    let os = Upstream::new();
    // As in a real system, the programs and the xtask have dependencies from the registry.
    let heavy = "serde = { version = '1', default-features = false, features = ['derive'] }";
    os.edit("os/svc/Cargo.toml", "[dependencies]", &format!("[dependencies]\n{heavy}"));
    os.edit("os/xtask/Cargo.toml", "[package]", "[dependencies]\ntoml = '1'\n[package]");
    os.command("cargo").arg("fetch").current_dir(os.path("os")).ran().ok();
    os.commit();
    // This fills the cache with `core`, where that is not installed.
    os.project_in("warm", "path = '../os'", LISTED);
    os.tool_in("warm", "build").ran().ok();

    let [first, second] = ["first", "second"].map(|dir| {
        os.project_in(dir, "git = URL", FROM_XTASK);
        milliseconds(|| drop(os.tool_in(dir, "build").ran().ok())) / 1000.0
    });
    report("a second project on a git source / the first (one run)", second, first, "s ", 0.1);
}

/// Runs the groups that the arguments name, or all.
fn main() {
    let groups: [(&str, fn()); 8] = [
        ("building", building),
        ("emulator", emulator::measure),
        ("measuring", measuring::measure),
        ("pins", pins::measure),
        ("scenarios", scenarios::measure),
        ("signing", signing::measure),
        ("sources", sources),
        ("start", start),
    ];
    let names = groups.map(|(name, _)| name);
    // Cargo adds `--bench`.
    let wanted: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    for name in &wanted {
        assert!(names.contains(&name.as_str()), "`{name}` is not one of {names:?}");
    }
    println!("Medians of {ROUNDS} runs, taken in turn.");
    for (name, measure) in groups {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            measure();
        }
    }
}
