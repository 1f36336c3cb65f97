//! A directory stands for the same files in every command.

use std::fs::{self, File};

use crate::support::baochip::LOADER;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox, tools};

const SIGN: &str = "sign = { key = 'dev', version = 'v1.0.0' }";
const COMMANDS: [&str; 4] = ["verify", "run", "flash --to drive --yes", "monitor --port none"];

/// With a loader and a kernel in `release`, and the empty directory `drive`.
fn release() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_stand_in_loader("", "");
    sandbox
        .build(&format!("board = 'dabao'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}"))
        .ok();
    for name in ["loader.uf2", "xous.uf2"] {
        sandbox.write(&format!("release/{name}"), sandbox.read(&format!("out/x/{name}")));
    }
    fs::create_dir(sandbox.path("drive")).unwrap();
    sandbox
}

#[track_caller]
fn assert_all_refuse(sandbox: &Sandbox, word: &str, texts: &[&str]) {
    for command in COMMANDS {
        sandbox.run(&format!("{command} {word}")).fails(texts);
    }
}

#[test]
fn verify_reads_every_file_that_flash_would_write() {
    let sandbox = release();
    sandbox
        .build(&format!("format = 'xous-app'\nboard = 'dabao'\nxip = [{{ elf = 'b' }}]\n{SIGN}"))
        .ok();
    for name in ["release/apps (1).uf2", "release/MY-APP.UF2"] {
        sandbox.write(name, sandbox.read("out/x/apps.uf2"));
        sandbox.run("verify release").ok().says(&[&format!("`{name}` is signed by")]);
        sandbox.patch(name, name, |bytes| *bytes.iter_mut().nth_back(479).unwrap() ^= 1);
        for command in ["verify release", "flash release --to drive --yes"] {
            sandbox.run(command).fails(&[name, "does not match"]);
        }
        fs::remove_file(sandbox.path(name)).unwrap();
    }
    assert_eq!(fs::read_dir(sandbox.path("drive")).unwrap().count(), 0);
}

#[test]
fn a_spare_program_gives_way_to_the_loader_and_is_verified_by_itself() {
    let sandbox = release();
    sandbox.link_for_baochip("p", "9: j 9b", LOADER);
    sandbox.build(&format!("format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'p'\n{SIGN}")).ok();
    sandbox.write("release/spare.uf2", sandbox.read("out/x/baremetal.uf2"));
    let why = "release/spare.uf2, because release/loader.uf2 is used in its place";
    for command in ["verify --boot", "run -v", "flash --to drive --yes"] {
        sandbox.run(&format!("{command} release")).ok().says(&[why]);
    }
    assert!(sandbox.path("drive/loader.uf2").exists() && !sandbox.path("drive/spare.uf2").exists());
    sandbox.patch("release/spare.uf2", "release/spare.uf2", |bytes| bytes[512 * 4 + 32] ^= 1);
    sandbox.run("verify release").fails(&["release/spare.uf2"]);
}

#[test]
fn a_download_that_is_not_unpacked_or_is_one_level_down_is_named() {
    let sandbox = release();
    sandbox.command(tools::system("tar")).args(["czf", "loader.tgz", "release"]).ran().ok();
    assert_all_refuse(&sandbox, "loader.tgz", &["`loader.tgz` is a tar archive", "unpack"]);
    sandbox.write("zipped/bootloader.zip", b"PK\x03\x04\x14\0\0\0");
    assert_all_refuse(&sandbox, "zipped/bootloader.zip", &["is a zip archive"]);
    assert_all_refuse(&sandbox, "zipped", &["`zipped/bootloader.zip`", "unzip"]);
    sandbox.write("saved.uf2", "\n<!DOCTYPE html>");
    assert_all_refuse(&sandbox, "saved.uf2", &["a web page"]);

    fs::create_dir_all(sandbox.path("download/v1")).unwrap();
    fs::rename(sandbox.path("release"), sandbox.path("download/v1/dabao")).unwrap();
    for word in ["download", "./download/v1"] {
        assert_all_refuse(&sandbox, word, &["further down", "download/v1/dabao`"]);
    }
}

#[test]
fn too_many_or_too_large_files_are_refused_unread() {
    let sandbox = release();
    for (dir, count, text) in
        [("many", 1000, "1,000 boot files"), ("large", 3, "1.2 GiB of boot files")]
    {
        fs::create_dir(sandbox.path(dir)).unwrap();
        for number in 0..count {
            let file = File::create(sandbox.path(format!("{dir}/{number}.uf2"))).unwrap();
            file.set_len(400 << 20).unwrap();
        }
        assert_all_refuse(&sandbox, dir, &[text]);
    }
}
