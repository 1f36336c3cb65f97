//! Output files are replaced whole or not at all, and `report.json` describes them.

use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use sha2::{Digest, Sha256};

use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Run, Sandbox, TOOL};

fn signed_image(program: &str) -> String {
    format!(
        "board = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = '{program}' }}]\nsign = {{ key = 'dev', version = 'v1.0.0' }}"
    )
}

fn built() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.build(&signed_image("b")).ok();
    sandbox
}

fn listing(sandbox: &Sandbox) -> Vec<String> {
    let mut names: Vec<String> = std::fs::read_dir(sandbox.path("out/x"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[track_caller]
fn assert_report_matches_files(sandbox: &Sandbox) {
    let report = sandbox.json("out/x/report.json");
    let hash = |name: &str| xousimg_model::units::to_hex(&Sha256::digest(sandbox.read(name)));
    for output in report["outputs"].as_array().unwrap() {
        assert_eq!(output["sha256"], hash(&format!("out/x/{}", output["name"].as_str().unwrap())));
    }
    for input in report["inputs"].as_array().unwrap() {
        assert_eq!(input["sha256"], hash(input["path"].as_str().unwrap()));
        assert_eq!(input["sha256"], hash(&format!("out/x/{}", input["kept"].as_str().unwrap())));
    }
}

#[test]
fn the_report_lists_inputs_and_outputs() {
    let sandbox = built();
    assert_eq!(
        listing(&sandbox),
        ["elf", "report.json", "xous.img", "xous.uf2", "xous_presign.img"]
    );
    assert_report_matches_files(&sandbox);
    let report = sandbox.json("out/x/report.json");
    assert_eq!(
        (&report["format_version"], &report["inputs"][2]["pid"], &report["outputs"][0]["address"]),
        (&1.into(), &3.into(), &0x6009_fd00.into())
    );
}

#[test]
fn an_elf_is_kept_whether_it_is_linked_rewritten_or_on_another_file_system() {
    let sandbox = built();
    let inode = |name: &str| sandbox.path(name).metadata().unwrap().ino();
    assert_eq!(inode("out/x/elf/b.elf"), inode("b"));
    sandbox.patch("c", "b", |_| ());
    sandbox.build(&signed_image("b")).ok();
    assert_report_matches_files(&sandbox);
    assert_eq!(std::fs::read_dir(sandbox.path("out/x/elf")).unwrap().count(), 3);

    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    std::fs::write(elsewhere.path().join("far"), sandbox.read("d")).unwrap();
    std::os::unix::fs::symlink(elsewhere.path().join("far"), sandbox.path("far")).unwrap();
    sandbox.build(&signed_image("far")).ok();
    sandbox.build(&signed_image("far")).ok().says(&["Fresh"]);
    drop(elsewhere);
    sandbox.assert_same("out/x/elf/far.elf", "d");
}

#[test]
fn debug_information_is_not_read() {
    let sandbox = built();
    let image = sandbox.read("out/x/xous.img");
    // A sparse terabyte would take minutes to hash.
    std::fs::File::options().write(true).open(sandbox.path("b")).unwrap().set_len(1 << 40).unwrap();
    sandbox.build(&signed_image("b")).ok();
    assert!(sandbox.read("out/x/xous.img") == image);
    assert_eq!(sandbox.json("out/x/report.json")["inputs"][2]["sha256_of"], "loaded-sections");
}

#[test]
fn an_unchanged_build_rewrites_nothing_and_a_changed_one_leaves_nothing_stale() {
    let sandbox = built();
    let times = || {
        listing(&sandbox)
            .iter()
            .map(|name| sandbox.path("out/x").join(name).metadata().unwrap().modified().unwrap())
            .collect::<Vec<_>>()
    };
    let before = times();
    sandbox.build(&signed_image("b")).ok().says(&["Fresh"]);
    assert_eq!(times(), before);
    sandbox.write("out/x/notes.txt", "mine");
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}")).ok();
    assert_eq!(listing(&sandbox), ["elf", "notes.txt", "report.json", "xous.img"]);
    assert!(sandbox.path("out/x/elf/a.elf").exists() && !sandbox.path("out/x/elf/b.elf").exists());
}

#[test]
fn a_failed_or_killed_build_leaves_the_earlier_files() {
    let sandbox = built();
    let earlier = sandbox.read("out/x/xous.img");
    sandbox.build(&signed_image("noise")).exits(1);
    sandbox.link("big", &sections(".text ax 180000 4"), "");
    sandbox.write("x.toml", format!("[images.x]\n{}", signed_image("big")));
    // The limit lets the other files be written, and kills the build during the UF2.
    let script = "ulimit -f 600; exec \"$0\" build --config-file x.toml --out-dir out";
    assert_eq!(sandbox.command("sh").args(["-c", script, TOOL]).ran().code, None);
    assert!(listing(&sandbox).len() > 5 && sandbox.read("out/x/xous.img") == earlier);
    assert_report_matches_files(&sandbox);
    sandbox.build(&signed_image("big")).ok();
    assert_eq!(listing(&sandbox).len(), 5);
}

#[test]
fn concurrent_builds_leave_one_whole_set() {
    let sandbox = built();
    let start = |program: &str| {
        sandbox.write(&format!("{program}.toml"), format!("[images.x]\n{}", signed_image(program)));
        sandbox
            .tool(&format!("build --config-file {program}.toml --out-dir out"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    for _ in 0..3 {
        for mut child in ["a", "b", "c", "d"].map(start) {
            assert!(child.wait().unwrap().success());
        }
        assert_report_matches_files(&sandbox);
    }
}

#[test]
fn the_runner_gets_its_arguments_as_written_and_its_status_is_passed_on() {
    let sandbox = built();
    let run = |runner: &str, flags: &str| {
        sandbox.write("x.toml", format!("[images.x]\n{}\n{runner}", signed_image("b")));
        sandbox.run(&format!("run --config-file x.toml {flags}"))
    };
    let echo = r#"runner = ['sh', '-c', 'printf "[%s]" "$@"; exit 7', 'sh', '@{image}', '$(id); {x}', '{kernel-elf}']"#;
    let expected = format!(
        "[@{}][$(id); {{x}}][{}][more]",
        sandbox.output("x/xous.img"),
        sandbox.path("kernel").display()
    );
    assert_eq!(run(echo, "-- more").exits(7).stdout, expected);
    run("runner = ['sleep', '60']", "--timeout 0.2").fails(&["timed out"]);
    run("runner = ['echo', '{loader}']", "").fails(&["no file for `{loader}`"]);
    run("runner = ['no-such-program']", "").fails(&["cannot run `no-such-program`"]);
    sandbox.edit("x.toml", "dabao", "baosec");
    sandbox.edit("x.toml", "runner = ['no-such-program']", "");
    sandbox
        .run("run --config-file x.toml")
        .fails(&["add a `loader` to the image"])
        .never_says("Packed");
    let own_board = "ram = { start = 0x40000000, size = '1MiB' }";
    sandbox.write("x.toml", format!("[images.x]\n{own_board}\n{KERNEL_AND_INIT}"));
    sandbox.run("run --config-file x.toml").fails(&["add `runner = "]);
}
