//! Follows the README and the guides as a reader does: types each `console` block, compares the
//! output that it shows, and makes the edits of each `diff` block.

use std::fs;
use std::path::PathBuf;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::manual::{block_with, blocks, page};
use crate::support::{Run, Sandbox, lasting_dir, tools};

struct Reader {
    sandbox: Sandbox,
    /// Relative to the sandbox.
    dir: PathBuf,
}

impl Reader {
    fn new() -> Reader {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("drive")).unwrap();
        Reader { sandbox, dir: PathBuf::new() }
    }

    fn follow(&mut self, name: &str) {
        self.follow_with(name, |_| ());
    }

    /// `after_cd` supplies what the page tells the reader to download.
    fn follow_with(&mut self, name: &str, after_cd: impl Fn(&Reader)) {
        let mut count = 0;
        for block in blocks(name) {
            match block.language.as_str() {
                "console" => self.type_session(&block.text, &after_cd),
                "diff" => self.edit(&block.text),
                _ => continue,
            }
            count += 1;
        }
        assert!(count > 0, "{name} has nothing to follow");
    }

    fn type_session(&mut self, session: &str, after_cd: &impl Fn(&Reader)) {
        for step in format!("\n{session}").split("\n$ ").skip(1) {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            if let Some(dir) = command.strip_prefix("cd ") {
                self.dir.push(dir);
                after_cd(self);
                continue;
            }
            let mut shell = self.sandbox.shell(&format!("exec 2>&1\n{command}"));
            let ran = shell.current_dir(self.sandbox.path(&self.dir)).ran();
            let shows_an_error = shown.lines().any(|line| line.starts_with("error:"));
            let output = ran.exits(shows_an_error.into()).stdout;
            if let Some(line) = first_missing_line(shown, &output) {
                panic!("`{command}` did not print {line:?}:\n{output}");
            }
        }
    }

    /// `diff` is `--- FILE`, then hunks with `@@` between them.
    fn edit(&self, diff: &str) {
        let (name, hunks) = diff.strip_prefix("--- ").unwrap().split_once('\n').unwrap();
        for hunk in hunks.split("@@\n") {
            let without = |mark: char| -> String {
                let kept = hunk.split_inclusive('\n').filter(|line| !line.starts_with(mark));
                kept.map(|line| &line[1..]).collect()
            };
            self.sandbox.edit(&self.name_of(name), &without('+'), &without('-'));
        }
    }

    fn name_of(&self, file: &str) -> String {
        self.dir.join(file).to_str().unwrap().to_owned()
    }

    /// Stands for a release that someone else signed. No real loader is published as a crate.
    fn download_a_dabao_release(&self) {
        let vendor = Sandbox::with_keys();
        vendor.add_stand_in_loader("", "");
        let parts = format!("board = 'dabao'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'");
        let sign = "sign = { key = 'one.pem', public-keys = ['one.pub', 'bao2', 'beta', 'dev'] }";
        vendor.build(&format!("{parts}\n{sign}")).ok();
        for file in ["loader.uf2", "xous.uf2"] {
            let name = self.name_of(&format!("downloads/dabao/{file}"));
            self.sandbox.write(&name, vendor.read(&format!("out/x/{file}")));
        }
        self.sandbox.write(&self.name_of("xous.img"), vendor.read("out/x/xous_presign.img"));
    }
}

/// The lines of `shown` must be in `output` in order, with any others between them. Sizes and
/// addresses depend on the compiler, so any number matches another.
fn first_missing_line<'a>(shown: &'a str, output: &str) -> Option<&'a str> {
    let mut printed = output.lines().map(without_numbers);
    let mut wanted = shown.lines().filter(|&line| line != "...");
    wanted.find(|&line| !printed.any(|it| it == without_numbers(line)))
}

fn without_numbers(line: &str) -> Vec<&str> {
    let is_number = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    let words = line.split([' ', '(', '/', ':']).filter(|word| !word.is_empty());
    words.map(|word| if is_number(word) { "N" } else { word }).collect()
}

#[test]
fn only_numbers_may_differ_from_the_output_that_a_page_shows() {
    let output = "  File a.img (1.5 KiB, at 0x100)\nbetween\ndone";
    assert_eq!(first_missing_line("...\nFile a.img (32 KiB, at 0xf0)\ndone", output), None);
    for wrong in ["File b.img (1.5 KiB, at 0x100)", "File a.img", "don"] {
        assert_eq!(first_missing_line(wrong, output), Some(wrong));
    }
    assert_eq!(first_missing_line("done\nbetween", output), Some("between"));
}

#[test]
fn the_readme_shows_the_template_and_what_the_tool_prints() {
    let mut reader = Reader::new();
    reader.follow("README.md");
    let read = |name: &str| String::from_utf8(reader.sandbox.read(name)).unwrap();
    let table = block_with("qemu-virt", "README.md");
    assert!(read("myos/Cargo.toml").contains(&format!("\n{table}\n")), "{table}");
    assert_eq!(read("myos/kernel/build.rs"), block_with("xousimg_build", "README.md"));

    let line = "counter.count(word)?;\n";
    let fault = "if word == \"or\" { unsafe { (0x1234_5678 as *mut u32).write_volatile(0) } }\n";
    reader.dir = PathBuf::new();
    reader.type_session("$ cargo xousimg new --template std demo\n$ cd demo", &|_| ());
    // The guide and the picture share a project, so that it is compiled once.
    let client = reader.sandbox.read("demo/client/src/main.rs");
    reader.follow("docs/guides/memory-and-time.md");
    reader.sandbox.write("demo/client/src/main.rs", client);
    reader.sandbox.edit("demo/client/src/main.rs", line, &format!("{line}{fault}"));
    reader.type_session(&text_of_picture(&page("docs/running/crash.svg")), &|_| ());
}

fn text_of_picture(svg: &str) -> String {
    let mut text = String::new();
    for line in svg.lines().filter(|line| line.starts_with("<text")) {
        text.extend(line.split('<').filter_map(|tag| Some(tag.split_once('>')?.1)));
        text.push('\n');
    }
    assert!(text.starts_with("$ cargo xousimg"), "{text}");
    text
}

#[test]
fn the_dabao_guide_leads_from_new_to_the_boards_drive() {
    let mut reader = Reader::new();
    reader.follow_with("docs/guides/dabao-app.md", Reader::download_a_dabao_release);
    let on_device = "verify drive/dev-loader.uf2 --with drive/xous.uf2 --with drive/apps.uf2";
    reader.sandbox.run(on_device).ok().says(&["erases its device secrets"]).never_says("halts");
}

#[test]
fn the_page_on_pins_blinks_an_led_and_wires_more_parts() {
    let mut reader = Reader::new();
    reader.follow("docs/running/pins.md");
    assert!(reader.sandbox.read("blink/oled.png").starts_with(b"\x89PNG"));
}

#[test]
fn the_page_on_scenarios_has_two_clients_that_work() {
    let (mut reader, name) = (Reader::new(), "docs/running/scenarios.md");
    reader.follow(name);
    let (sandbox, project) = (&reader.sandbox, reader.sandbox.path("blink"));
    let job = block_with("cargo xousimg scenario", "templates/common/ci.md");
    let command = job.lines().find_map(|line| line.split_once("run: cargo xousimg ")).unwrap().1;
    sandbox.tool(command).current_dir(&project).ran().ok().prints(&["test button ... ok"]);

    sandbox.write("client.py", block_with("import json", name));
    sandbox.write("client/src/main.rs", block_with("fn main", name));
    let manifest = "[package]\nname = 'client'\nedition = '2024'\n[dependencies]\nserde_json = '1'";
    sandbox.write("client/Cargo.toml", format!("{manifest}\n[workspace]"));
    let mut clients = [sandbox.command(tools::find("python3")), sandbox.command("cargo")];
    clients[0].arg("client.py");
    clients[1].args(["run", "--quiet", "--manifest-path", "client/Cargo.toml", "--target-dir"]);
    clients[1].arg(lasting_dir("control client"));
    for client in &mut clients {
        let run = sandbox.start("run", sandbox.tool("run --control").current_dir(&project));
        let ran = client.arg(run.port_for("steps").to_string()).ran().ok();
        assert_eq!(ran.stdout, "the LED is high\n");
        run.finish().ok();
    }

    // The panic handler is a loop, in which time would pass for a script.
    sandbox.edit(
        "blink/src/main.rs",
        "writeln!(Console, \"the button is pressed\").ok();",
        "panic!();",
    );
    let ran = sandbox.tool("run --press PB3,wait=1").current_dir(&project).ran();
    ran.fails(&["the bare-metal program panicked"]);
}

#[test]
fn the_guide_to_an_os_adds_a_program_that_the_kernel_knows() {
    tools::find("qemu-system-riscv32");
    let mut reader = Reader::new();
    reader.follow("docs/guides/own-os.md");
    reader.sandbox.edit("myos/Cargo.toml", ", \"shell\"] #", "] #");
    reader.sandbox.run("build --manifest-path myos/Cargo.toml").fails(&["`SHELL`"]);
}

#[test]
fn the_pages_on_finished_files_work_on_a_release() {
    let mut reader = Reader::new();
    reader.download_a_dabao_release();
    for name in ["docs/signing.md", "docs/verifying.md", "docs/flashing.md"] {
        reader.follow(name);
    }
    reader.sandbox.run("verify signed.uf2 --key release.pem").ok();
    reader.sandbox.assert_same("drive/xous.uf2", "downloads/dabao/xous.uf2");
}
