//! `run`, `sign` and `flash` on an ELF file, and on unsigned data beside a bare-metal program.

use std::fs;

use xousimg::raw::write_uf2;

use super::{BOOT1, LOADER, SIGN};
use crate::support::baochip::{AT_FLASH, on_drive};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox, tools};

const SIGN_FLAGS: &str = "--board dabao --key dev --version v1.0.0";
const SECOND_PART: u32 = 0x600a_0000;

fn with_drive() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("drive")).unwrap();
    sandbox
}

#[test]
fn an_elf_file_gives_the_bytes_that_a_manifest_would() {
    let sandbox = with_drive();
    let source = "_start: say \"started\"; 9: j 9b; .data; .word 7";
    for (address, stage) in [(BOOT1, "boot1"), (0x6006_0300, "baremetal"), (LOADER, "baremetal")] {
        sandbox.link_with_data("bootloader.elf", source, address, AT_FLASH);
        let keys = "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'bootloader.elf'";
        sandbox.build(&format!("{keys}\nstage = '{stage}'\n{SIGN}")).ok();
        let signed = sandbox.run(&format!("sign bootloader.elf {SIGN_FLAGS} -o p.uf2")).ok();
        assert_eq!(
            signed.never_says("as a loader").stderr.contains("boot1-entry"),
            address % 1024 != 0
        );
        sandbox.assert_same("p.uf2", &format!("out/x/{stage}.uf2"));
        let ran = sandbox.run("run bootloader.elf --until started --timeout 60");
        ran.ok().says(&["emulated dabao", "signed with the developer key"]);
    }
    sandbox
        .run(&format!("sign bootloader.elf {SIGN_FLAGS} -o ./bootloader.elf"))
        .fails(&["would replace"]);

    let flash = |flags: &str| sandbox.run(&format!("flash bootloader.elf --to drive {flags}"));
    flash("--yes").fails(&["needs one key", "`--key dev`"]);
    flash("--key dev").fails(&["erase its secrets", "--yes"]);
    assert_eq!(on_drive(&sandbox), 0);
    flash("--key dev --yes").ok().says(&["Booted the bare-metal program"]);
    let version = SIGN_FLAGS.replace("v1.", "v0.");
    sandbox.run(&format!("sign bootloader.elf {version} -o p.uf2")).ok();
    sandbox.assert_same("drive/bootloader.uf2", "p.uf2");
}

#[test]
fn a_crash_in_an_elf_file_names_its_function_and_needs_consent() {
    let sandbox = with_drive();
    sandbox.link_for_baochip(
        "p",
        ".type broken, @function; broken: unimp; .size broken, 2",
        LOADER,
    );
    sandbox.run("run p").fails(&["illegal instruction", "`broken`"]);
    sandbox.run("keygen own.pem").ok();
    sandbox.run("flash p --key own.pem --to drive").fails(&["fail to boot, as the emulator did"]);
    assert_eq!(on_drive(&sandbox), 0);
}

#[test]
fn xous_cores_loader_is_a_loader_and_other_programs_are_sent_elsewhere() {
    let sandbox = Sandbox::with_programs();
    sandbox.add_stand_in_loader("j 5f; .ascii \"loader/src/phase1.rs\"; .balign 2, 0; 5:", "");
    sandbox
        .build(&format!("board = 'dabao'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}"))
        .ok();
    sandbox.run(&format!("sign loader {SIGN_FLAGS} -o signed.uf2")).ok();
    sandbox.assert_same("signed.uf2", "out/x/loader.uf2");
    sandbox.run("run loader out/x/xous.uf2 --timeout 60").ok().prints(&["loader is here"]);

    for words in ["run a", "run kernel --board dabao", "flash a --key dev"] {
        sandbox.run(words).fails(&["where no bare-metal program starts", "xousimg exec"]);
    }
    sandbox.patch("loader", "cut", |bytes| bytes.truncate(100));
    sandbox.run("run cut").fails(&["truncated or damaged"]);
}

/// A signed stub in `stub.uf2` that jumps to the code in `part.uf2`.
fn stub_and_part() -> Sandbox {
    let sandbox = with_drive();
    sandbox.link_for_baochip("part", "say \"second part\"; 9: j 9b", SECOND_PART);
    sandbox.command(tools::gnu("objcopy")).args(["-O", "binary", "part", "part.bin"]).ran().ok();
    sandbox.write("part.uf2", write_uf2(&sandbox.read("part.bin"), SECOND_PART));
    sandbox.link_for_baochip("stub", &format!("li t0, {SECOND_PART}; jr t0"), LOADER);
    sandbox.run(&format!("sign stub {SIGN_FLAGS} -o stub.uf2")).ok();
    sandbox
}

#[test]
fn unsigned_data_beside_a_program_is_run_verified_and_flashed_and_called_unsigned() {
    let sandbox = stub_and_part();
    // A Linux kernel has a header that this tool knows.
    let mut linux = vec![0x11; 4096];
    linux[48..60].copy_from_slice(b"RISCV\0\0\0RSC\x05");
    sandbox.write("linux.uf2", write_uf2(&linux, 0x6010_0000));
    for name in ["stub.uf2", "part.uf2", "linux.uf2"] {
        sandbox.write(&format!("port/{name}"), sandbox.read(name));
    }
    let said = ["part.uf2` is unsigned: 256 B at 0x600a0000", "linux.uf2` is unsigned"];
    for words in ["port", "part.uf2 linux.uf2 stub.uf2", "stub part.uf2 linux.uf2"] {
        sandbox.run(&format!("run {words} --timeout 60")).ok().prints(&["second part"]).says(&said);
    }
    sandbox.run("verify port --boot").ok().says(&said).says(&["Booted"]);
    sandbox.run("verify port --key dev").fails(&said);
    for words in ["port", "stub part.uf2 linux.uf2 --key dev"] {
        sandbox.run(&format!("flash {words} --to drive --yes")).ok().says(&said).says(&["Booted"]);
        sandbox.assert_same("drive/part.uf2", "part.uf2");
        assert_eq!(on_drive(&sandbox), 3);
    }
}

#[test]
fn unsigned_data_never_reaches_a_boot_stage_or_another_file() {
    let sandbox = stub_and_part();
    for (address, fault) in [
        (0x6002_0000, "outside the flash"),
        (0x603d_9f00, "outside the flash"),
        (0x7000_0000, "outside the flash"),
        (0x6006_0400, "written over `stub.uf2`"),
        (SECOND_PART - 256, "written over `part.uf2`"),
    ] {
        sandbox.write("bad.uf2", write_uf2(&[1; 512], address));
        for words in [
            "run stub.uf2 part.uf2",
            "flash --to drive --yes stub.uf2 part.uf2",
            "verify stub.uf2 --with part.uf2 --with",
        ] {
            sandbox.run(&format!("{words} bad.uf2")).fails(&[fault]);
        }
    }
    sandbox.run("flash part.uf2 --to drive --yes").fails(&["name that program's file too"]);
    assert_eq!(on_drive(&sandbox), 0);
}
