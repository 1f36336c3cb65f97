//! `flash FILE...` and `flash DIR`, with no project.

use std::fs;

use super::flash::{copied, forecast};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::record::{list_post_quantum_key, sign_post_quantum};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::tmux::Tmux;
use crate::support::{Ran, Sandbox};

/// With a Baosec's files, signed with `sign`, in `release`.
fn release(sign: &str) -> Sandbox {
    let sandbox = Sandbox::with_keys();
    let parts = "loader.elf = 'loader'\nswap.programs = [{ elf = 'b' }]";
    sandbox.build_into(&format!("board = 'baosec'\n{KERNEL_AND_INIT}\n{parts}\n{sign}"), "release");
    sandbox
}

const BY_DEV: &str = "sign.key = 'dev'";

/// Flashes to an empty `drive`, and returns what was copied, in order.
fn flash(sandbox: &Sandbox, words: &str) -> (Ran, Vec<String>) {
    drop(fs::remove_dir_all(sandbox.path("drive")));
    fs::create_dir(sandbox.path("drive")).unwrap();
    let ran = sandbox.run(&format!("flash {words} --to drive"));
    let copied = copied(&ran);
    assert_eq!(fs::read_dir(sandbox.path("drive")).unwrap().count(), copied.len());
    (ran, copied)
}

#[track_caller]
fn refused(sandbox: &Sandbox, words: &str, texts: &[&str]) {
    let (ran, copied) = flash(sandbox, words);
    ran.fails(texts);
    assert_eq!(copied, [""; 0]);
}

#[test]
fn files_in_any_form_and_order_reach_the_drive_as_the_builds_uf2_files() {
    let sandbox = release(BY_DEV);
    for name in ["loader.uf2", "xous.uf2", "swap.uf2"] {
        sandbox.write(&format!("download/{name}"), sandbox.read(&format!("release/{name}")));
        sandbox.write(&format!("download/._{name}"), "left by macOS");
    }
    for words in [
        "release",
        "download",
        "download download/xous.uf2",
        "release/swap.uf2 release/xous.uf2 release/loader.uf2",
        "release/swap.img release/loader.bin release/xous.img",
    ] {
        refused(&sandbox, words, &["erase its secrets", "--yes"]);
        let (ran, copied) = flash(&sandbox, &format!("{words} --yes"));
        ran.ok().says(&["press PROG", "do not press RESET"]).never_says("halt");
        assert_eq!(copied, ["loader.uf2", "xous.uf2", "swap.uf2"]);
        for name in copied {
            sandbox.assert_same(&format!("drive/{name}"), &format!("release/{name}"));
        }
    }
    refused(&sandbox, "release/xous.uf2", &["halt, unless", "--yes"]);

    sandbox.write("one/signed.UF2", sandbox.read("release/xous.uf2"));
    sandbox.write("two/Signed.uf2", sandbox.read("release/loader.uf2"));
    assert_eq!(flash(&sandbox, "one two --yes").1, ["Signed.uf2", "kernel-signed.uf2"]);

    let joined = [sandbox.read("release/xous.uf2"), sandbox.read("release/swap.uf2")].concat();
    sandbox.write("all.uf2", joined);
    flash(&sandbox, "all.uf2 --yes").0.ok().says(&["do not press RESET"]);
}

#[test]
fn files_that_would_not_boot_are_not_written() {
    let sandbox = release(BY_DEV);
    sandbox.patch("release/xous.uf2", "bad.uf2", |bytes| bytes[512 * 20 + 99] ^= 1);
    refused(&sandbox, "release/loader.uf2 bad.uf2 --yes", &["`bad.uf2`", "does not match"]);
    refused(&sandbox, "release/xous_presign.img --yes", &["not signed", "`--key dev`"]);
    refused(&sandbox, "release --board dabao --yes", &["dabao has no swap area"]);
    refused(&sandbox, "release --key one.pub --yes", &["is signed by `dev`"]);
    refused(&sandbox, "release --xip a --yes", &["finished files are not built"]);
    refused(&sandbox, "kernel --yes", &["it is an ELF file", "`--key dev`"]);
    refused(&sandbox, "absent.uf2", &["cannot read `absent.uf2`"]);
    refused(&sandbox, "out", &["contains no output"]);

    sandbox.write("release/other.uf2", sandbox.read("release/xous.uf2"));
    refused(&sandbox, "release --yes", &["does not boot together"]);
    fs::remove_file(sandbox.path("release/other.uf2")).unwrap();
    fs::remove_file(sandbox.path("release/swap.uf2")).unwrap();
    refused(&sandbox, "release --yes", &["cannot read `release/swap.uf2`"]);

    let swap = "swap = { start = 0x40400000, size = '4MiB', programs = [{ elf = 'b' }] }";
    sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}\n{swap}\n{BY_DEV}")).ok();
    for words in ["out/x", "out/x/swap.img"] {
        refused(&sandbox, &format!("{words} --yes"), &["no USB drive that accepts UF2 files"]);
    }
}

#[test]
fn boot1_goes_alone_and_boot0_not_at_all() {
    let sandbox = release(BY_DEV);
    for (stage, address) in [("boot0", 0x6000_0400), ("boot1", 0x6002_0400)] {
        sandbox.add_loader(address, 0x6100_0000);
        let keys = "format = 'baremetal'\nboard = 'baosec'\nkernel.elf = 'loader'";
        sandbox.build_into(&format!("{keys}\nstage = '{stage}'\n{BY_DEV}"), stage);
    }
    refused(&sandbox, "boot0 --yes", &["boot0 cannot be written"]);
    refused(&sandbox, "release boot1 --yes", &["boot1 by itself"]);
    refused(&sandbox, "boot1", &["lose its boot1", "August 2026", "`boot-updater.uf2`"]);
    flash(&sandbox, "boot1 --yes").0.ok().says(&["`ALTCHIP`", "press RESET"]);
}

#[test]
fn each_file_goes_only_to_the_drive_of_a_stage_that_it_does_not_overwrite() {
    let sandbox = release(BY_DEV);
    for (stage, address) in [("boot1", 0x6002_0400), ("baremetal", 0x6006_0400)] {
        sandbox.link_for_baochip("p", "9: j 9b", address);
        let keys = "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'p'";
        sandbox.build_into(&format!("{keys}\nstage = '{stage}'\n{BY_DEV}"), stage);
    }
    for drive in ["ALTCHIP", "BAOCHIP"] {
        fs::create_dir(sandbox.path(drive)).unwrap();
    }
    std::os::unix::fs::symlink("ALTCHIP", sandbox.path("link")).unwrap();
    for files in ["release", "release/loader.bin", "baremetal", "p --key dev"] {
        for drive in ["ALTCHIP", "link", "ALTCHIP/."] {
            let ran = sandbox.run(&format!("flash {files} --to {drive} --yes"));
            ran.fails(&["would overwrite alt-boot1 as it runs", "explain alt-boot1"]);
        }
    }
    sandbox.run("flash boot1 --to BAOCHIP --yes").fails(&["boot1 cannot write over itself"]);
    let count = |drive: &str| fs::read_dir(sandbox.path(drive)).unwrap().count();
    assert_eq!([count("ALTCHIP"), count("BAOCHIP")], [0, 0]);

    sandbox.run("flash boot1 --to ALTCHIP --yes").ok();
    sandbox.run("flash release/xous.uf2 --to ALTCHIP --yes").ok();
    sandbox.run("flash baremetal --to BAOCHIP --yes").ok();
    assert_eq!([count("ALTCHIP"), count("BAOCHIP")], [2, 1]);
}

#[test]
fn a_loader_for_another_board_needs_consent() {
    let sandbox = Sandbox::with_keys();
    sandbox.link_for_baochip("loader", "9: j 9b\n.ascii \"LOADER.SETBOARD\"", 0x6006_0400);
    sandbox
        .build(&format!("board = 'baosec'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'\n{BY_DEV}"))
        .ok();
    let harms = |board: &str| {
        let (ran, copied) = flash(&sandbox, &format!("out/x/loader.uf2 --board {board}"));
        assert!(copied.is_empty());
        forecast(&ran).join(" ")
    };
    assert_eq!(harms("baosec"), "erases-secrets");
    assert_eq!(harms("dabao"), "erases-secrets does-not-fit");
}

#[test]
fn ctrl_c_during_a_copy_says_what_the_device_holds() {
    let sandbox = release(BY_DEV);
    // Writing to a pipe blocks, as a stalled drive does.
    fs::create_dir(sandbox.path("drive")).unwrap();
    assert!(sandbox.command("mkfifo").arg("drive/xous.uf2").status().unwrap().success());
    let tmux = Tmux::start(&sandbox, [120, 80], "flash release --to drive --yes");
    tmux.wait_for("Copying xous.uf2");
    tmux.command("send-keys C-c");
    let history = tmux.ends_with_status(130);
    for note in ["all of `loader.uf2`", "only a part of `xous.uf2`", "`swap.uf2` was not written"] {
        assert!(history.contains(note), "{history}");
    }
    assert!(!sandbox.path("drive/swap.uf2").exists());
}

#[test]
fn the_developers_post_quantum_signature_needs_consent() {
    let sandbox = release("sign = { key = 'one.pem', public-keys = ['one.pub'] }");
    assert_eq!(forecast(&flash(&sandbox, "release/loader.bin").0), ["refused-file"]);
    let key = PostQuantumKey::new(2);
    sandbox.rewrite("release/loader.bin", "loader.bin", |file| {
        list_post_quantum_key(file, 3, &key, b"dev ");
        sign_post_quantum(file, &key);
    });
    refused(&sandbox, "loader.bin", &["erase its secrets", "--drop-pq", "--yes"]);
}

#[test]
fn an_image_wins_over_a_directory_of_its_name() {
    let sandbox = release(BY_DEV);
    let app = "format = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'a' }]";
    sandbox.write("x.toml", format!("[images.release]\n{app}\n{BY_DEV}"));
    let flags = "--config-file x.toml --out-dir out --yes";
    assert_eq!(flash(&sandbox, &format!("release {flags}")).1, ["apps.uf2"]);
    assert_eq!(flash(&sandbox, &format!("./release {flags}")).1.len(), 3);
    refused(&sandbox, &format!("relaese {flags}"), &["`release`"]);
    refused(&sandbox, &format!("release --key dev {flags}"), &["are for finished files"]);
}
