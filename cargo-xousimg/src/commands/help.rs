//! What the help adds to each command's summary and flags: groups, paragraphs and examples.

use clap::builder::styling::Style;
use clap::{Arg, Command};

const HEADING: Style = Style::new().bold().underline();
const LITERAL: Style = Style::new().bold();

/// Flags under these headings are the same for many commands, so only `--help` lists them.
const LONG_ONLY_HEADINGS: [&str; 4] = ["Cargo", "Manifest", "Output", "For this build only"];

const INTRODUCTION: &str = "\
    Xous is a microkernel for small RISC-V devices. A boot image is the file in flash that holds \
    its kernel and first programs. You declare an image in Cargo.toml; this tool compiles, packs \
    and signs it, boots it in an emulator, and writes it to a device.";

const FIRST_STEPS: &[&str] = &["new --template std myos && cd myos", "run"];

struct Group {
    title: &'static str,
    commands: &'static [CommandHelp],
}

struct CommandHelp {
    name: &'static str,
    paragraph: &'static str,
    /// Each follows `cargo xousimg`.
    examples: &'static [&'static str],
}

const GROUPS: &[Group] = &[
    Group { title: "Start", commands: START },
    Group { title: "Build", commands: BUILD },
    Group { title: "Run and test in the emulator", commands: EMULATE },
    Group { title: "Look inside an image", commands: LOOK },
    Group { title: "Sign and flash", commands: FLASH },
    Group { title: "Other", commands: OTHER },
];

const START: &[CommandHelp] = &[
    CommandHelp {
        name: "new",
        paragraph: "The project builds as it is, and its README says what to do next. Choose `std` \
            to try the real Xous kernel, or `app` if you have a Dabao board.",
        examples: &["new --template std myos", "new --template app hello"],
    },
    CommandHelp {
        name: "init",
        paragraph: "Looks for a RISC-V kernel, a bare-metal program or a Xous app in the project, \
            adds an image for it to Cargo.toml, and prints what is left to do. With no Cargo.toml, \
            it writes xousimg.toml. With `--xtask`, the image is the one that the project's xtask \
            makes, written out as a table. It never overwrites a file or an image.",
        examples: &[
            "init --board dabao",
            "init --kernel build/blink.elf",
            "init --helper",
            "init --xtask dabao",
        ],
    },
    CommandHelp {
        name: "doctor",
        paragraph: "Shows the toolchain that each target will use, whether QEMU is installed, and \
            the size of the cache. It fails if the project needs something that is missing, and \
            changes nothing unless you give `--fix`.",
        examples: &["doctor", "doctor --fix"],
    },
];

const BUILD: &[CommandHelp] = &[
    CommandHelp {
        name: "build",
        paragraph: "Compiles the kernel, the loader and each program for its own target, and packs \
            them into files that are ready to flash. The files are verified first, so a build that \
            fails leaves the earlier files as they were. They go to target/xousimg/IMAGE/.",
        examples: &["build", "build --all --out-dir dist"],
    },
    CommandHelp {
        name: "check",
        paragraph: "Uses the targets, features and profile that `build` would, and makes no image. \
            Plain `cargo check` would check the programs for your own machine.",
        examples: &["check --all"],
    },
    CommandHelp {
        name: "clippy",
        paragraph: "Uses the targets, features and profile that `build` would, and makes no image. \
            Arguments after `--` go to Clippy.",
        examples: &["clippy --all -- -D warnings"],
    },
    CommandHelp {
        name: "doc",
        paragraph: "Uses the targets and features that `build` would. The pages go to \
            target/TARGET/doc/.",
        examples: &["doc --no-deps"],
    },
    CommandHelp {
        name: "size",
        paragraph: "Builds the image, then lists its flash and RAM by program, crate and symbol, \
            with the change since the last build. It also measures an image that is too large to \
            be written.",
        examples: &["size --top 5", "size --html size.html"],
    },
    CommandHelp {
        name: "update",
        paragraph: "A source is another repository that an image takes programs from. The first \
            build writes its commit to xousimg.lock, and later builds keep that commit. This \
            fetches the source, and locks the commit that its `branch`, `tag` or `rev` names now.",
        examples: &["update", "update xous"],
    },
];

const EMULATE: &[CommandHelp] = &[
    CommandHelp {
        name: "run",
        paragraph: "Boots the same files that you would flash, through their own loader, and shows \
            the console. Precursor, Dabao and Baosec images run in the built-in emulator, and other \
            images in QEMU or with their `runner`. Finished files need no project. A boot in the \
            emulator is strong evidence, but it is not a test on a device.",
        examples: &[
            "run",
            "run --system downloads/dabao --until 'has run for 2 s'",
            "run downloads/dabao --usb",
            "run downloads/badge --screen",
            "run downloads/badge --web",
            "run downloads/badge --until FIDO.READY --snapshot booted",
            "run --resume booted --screen",
            "run --script scenarios/menu.steps",
            "run build/blink.elf",
        ],
    },
    CommandHelp {
        name: "scenario",
        paragraph: "A scenario is a file of steps, such as `until TEXT`, `press KEY` and \
            `expect-screen FILE`. Each runs on an emulated board of its own, in the board's time, \
            so it gives the same result on any machine. Scenarios that start alike share one \
            boot. To record one, use `run --web`.",
        examples: &["scenario", "scenario menu --bless", "scenario --junit results.xml"],
    },
    CommandHelp {
        name: "test",
        paragraph: "Compiles the tests and doctests for Xous, and runs each as a process on the \
            built-in test image (the kernel, with log, time and name servers). No manifest table is \
            needed. Any argument that is not listed here goes to Cargo: see `cargo help test`.",
        examples: &["test", "test --image dev -- --no-capture"],
    },
    CommandHelp {
        name: "nextest",
        paragraph: "Like `test`, but each test gets a boot of its own, so a test that crashes stops \
            no other. Install cargo-nextest first. Any argument that is not listed here goes to \
            nextest: see `cargo nextest run --help`.",
        examples: &["nextest run --image dev"],
    },
    CommandHelp {
        name: "exec",
        paragraph: "Runs an ELF file that was compiled for riscv32imac-unknown-xous-elf, and exits \
            with the program's status. It can be Cargo's `runner` for that target.",
        examples: &["exec --system target/xousimg/dev target/xousimg/dev/elf/client.elf"],
    },
];

const LOOK: &[CommandHelp] = &[
    CommandHelp {
        name: "inspect",
        paragraph: "Shows the file's signature, memory map, programs and sections, and lists what \
            would stop it from booting. It detects the format, and does not build.",
        examples: &["inspect", "inspect downloads/dabao/xous.uf2 --json"],
    },
    CommandHelp {
        name: "verify",
        paragraph: "Checks the signatures, the place of each file in flash and the checksums, and \
            simulates how the loader fills memory. That shows that the files load. To see that they \
            also start, add `--boot`. It does not build.",
        examples: &["verify", "verify downloads/dabao --boot"],
    },
    CommandHelp {
        name: "diff",
        paragraph: "Compares the headers, signatures, programs and sections of two images. Either \
            may be signed or a UF2 file. It does not build.",
        examples: &["diff downloads/dabao/xous.uf2 downloads/badge/xous.uf2"],
    },
    CommandHelp {
        name: "extract",
        paragraph: "Writes NAME.elf for each program, for a disassembler or to pack it again. An \
            image holds no symbols, so these files have none.",
        examples: &["extract downloads/dabao/xous.uf2 --out-dir programs"],
    },
];

const FLASH: &[CommandHelp] = &[
    CommandHelp {
        name: "flash",
        paragraph: "For a Dabao or a Baosec, hold PROG while you plug the board in. For other \
            boards, this runs the image's `flasher`. It first verifies the files, and boots them in \
            the emulator if they are a whole system. It asks before it writes files that will not \
            boot, and before any step that cannot be undone, such as erasing the device's secrets.",
        examples: &["flash --monitor", "flash --port /dev/ttyACM0", "flash loader.uf2 xous.uf2"],
    },
    CommandHelp {
        name: "monitor",
        paragraph: "Prints what the board sends on its serial port, and sends it what you type. \
            After a crash, it adds the function and line of each address, from the image's last \
            build. Ctrl-C ends it.",
        examples: &["monitor", "monitor --port /dev/ttyACM0"],
    },
    CommandHelp {
        name: "board-report",
        paragraph: "Hold PROG while you plug the board in. This finds the board's drive and port, \
            reads its state, starts it, and asks Xous for its version. It sends the board \
            no file without `--flash`. The report leaves out the chip's serial numbers, and is sent \
            nowhere.",
        examples: &["board-report", "board-report --flash downloads/dabao"],
    },
    CommandHelp {
        name: "sign",
        paragraph: "Makes the file that `build` would have made with this key, so the key can stay \
            on another machine. A file that is already signed keeps its version, anti-rollback count \
            and key slots, unless a flag changes them. With `--pq-key` alone, it keeps its Ed25519 \
            signature too.",
        examples: &[
            "sign downloads/dabao/loader.uf2 --board dabao --key dev -o dev-loader.uf2",
            "sign build/blink.elf --board dabao --key dev -o blink.uf2",
        ],
    },
    CommandHelp {
        name: "keygen",
        paragraph: "Writes an Ed25519 key in PEM form, for the manifest's `sign.key`; or with \
            `--pq`, a key for `sign.pq-key`. A stock device does not accept this key: it \
            boots only files whose key its boot code lists.",
        examples: &["keygen release.pem"],
    },
];

const OTHER: &[CommandHelp] = &[
    CommandHelp {
        name: "explain",
        paragraph: "Every error and warning of this tool ends with a code. This prints what the code \
            means and what to do about it.",
        examples: &["explain developer-key"],
    },
    CommandHelp {
        name: "clean",
        paragraph: "The cache holds standard libraries, sources, programs from the registry and the \
            built-in test image, for all of your projects. They are fetched or built again when they \
            are needed. Your project's target directory is left to `cargo clean`.",
        examples: &["clean"],
    },
    CommandHelp {
        name: "compat",
        paragraph: "For existing scripts: replace `xous-NAME` with `cargo xousimg compat NAME`. The \
            flags, defaults and output names are the same.",
        examples: &["compat copy-object target/xousimg/dev/elf/loader.elf loader.bin"],
    },
    CommandHelp {
        name: "completions",
        paragraph: "The script completes the command `cargo-xousimg`, with a hyphen. A script for \
            `cargo xousimg` would replace Cargo's own completions.",
        examples: &["completions bash > cargo-xousimg.bash"],
    },
    CommandHelp {
        name: "schema",
        paragraph: "The schema describes xousimg.toml, or the `metadata.xousimg` table of \
            Cargo.toml. An editor can use it to complete and check the keys.",
        examples: &["schema > xousimg.schema.json"],
    },
];

/// `cli` has a summary for each command; this adds the rest.
pub fn add_to(mut cli: Command) -> Command {
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    cli = cli.mut_args(keep_short);
    for group in GROUPS {
        template += &format!("\n{HEADING}{}:{HEADING:#}\n", group.title);
        for help in group.commands {
            cli = cli.mut_subcommand(help.name, |command| {
                let summary = summary(&command);
                template += &format!("  {LITERAL}{:12}{LITERAL:#} {summary}\n", help.name);
                describe(command.mut_args(keep_short), help.paragraph, help.examples)
            });
        }
    }
    template += &format!("\n{HEADING}Options:{HEADING:#}\n{{options}}{{after-help}}");
    let more = "For a command's flags and examples, run `cargo xousimg COMMAND --help`.";
    describe(cli.help_template(template).after_help(more), INTRODUCTION, FIRST_STEPS)
}

fn summary(command: &Command) -> String {
    command.get_about().map(ToString::to_string).unwrap_or_default()
}

fn describe(command: Command, paragraph: &str, examples: &[&str]) -> Command {
    let mut ending = command.get_after_help().map(|text| format!("{text}\n\n")).unwrap_or_default();
    ending += &format!("{HEADING}Examples:{HEADING:#}");
    for example in examples {
        ending += &format!("\n  cargo xousimg {example}");
    }
    let about = format!("{}\n\n{paragraph}", summary(&command));
    command.long_about(about).after_long_help(ending)
}

fn keep_short(flag: Arg) -> Arg {
    let is_shared = flag.get_help_heading().is_some_and(|it| LONG_ONLY_HEADINGS.contains(&it));
    flag.hide_short_help(is_shared)
}

#[cfg(test)]
mod tests {
    use std::ffi::OsString;

    use clap::CommandFactory;

    use super::*;
    use crate::commands::Cli;

    fn listed() -> impl Iterator<Item = &'static CommandHelp> {
        GROUPS.iter().flat_map(|group| group.commands)
    }

    #[test]
    fn each_command_is_in_one_group() {
        for command in Cli::command().get_subcommands() {
            let name = command.get_name();
            assert_eq!(listed().filter(|help| help.name == name).count(), 1, "{name}");
        }
    }

    #[test]
    fn each_example_is_a_valid_use_of_its_command() {
        for help in listed() {
            assert!(!help.examples.is_empty(), "{}", help.name);
            for example in help.examples {
                assert_eq!(example.split(' ').next(), Some(help.name));
                let mut words = vec![OsString::from("cargo-xousimg")];
                let before_redirection = example.split(" > ").next().unwrap();
                for (index, part) in before_redirection.split('\'').enumerate() {
                    match index % 2 {
                        0 => words.extend(part.split_whitespace().map(OsString::from)),
                        _quoted => words.push(part.into()),
                    }
                }
                Cli::read(words).unwrap_or_else(|error| panic!("{example}: {error}"));
            }
        }
    }
}
