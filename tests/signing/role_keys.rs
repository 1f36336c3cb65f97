//! `sign.loader` and `sign.swap`: a key and an anti-rollback count for each file.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::record::ANTI_ROLLBACK_AT;
use crate::support::{Run, Sandbox, word};

const SWAP_RECORD_AT: usize = 3328;

/// A sandbox with `NAME.pem` and `NAME.pub` for each role.
fn with_keys() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    sandbox.add_keys(&["kernel", "loader", "swap"]);
    sandbox
}

fn baosec(sign: &str) -> String {
    format!(
        "board = 'baosec'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\n\
         swap.programs = [{{ elf = 'b' }}]\n[images.x.sign]\nkey = 'kernel.pem'\n\
         anti-rollback = 3\npublic-keys = ['kernel.pub', 'loader.pub', 'swap.pub']\n{sign}"
    )
}

fn counts(sandbox: &Sandbox) -> [u32; 3] {
    let files = [("xous.img", 0), ("loader.bin", 0), ("swap.img", SWAP_RECORD_AT)];
    files.map(|(name, at)| word(&sandbox.read(&format!("out/x/{name}")), at + ANTI_ROLLBACK_AT))
}

#[test]
fn each_file_takes_what_its_table_states_and_the_rest_from_sign() {
    let sandbox = with_keys();
    let sign = "version = 'v1.0.0'\n\
                loader = { key = 'loader.pem', anti-rollback = 5 }\nswap.key-env = 'SWAP_KEY'";
    sandbox.write("x.toml", format!("[images.x]\n{}", baosec(sign)));
    let pem = String::from_utf8(sandbox.read("swap.pem")).unwrap();
    let mut build = sandbox.tool("build --config-file x.toml --out-dir out");
    build.env("SWAP_KEY", pem).ran().ok().never_says("stock loader").says(&["stock boot1"]);
    assert_eq!(counts(&sandbox), [3, 5, 3]);
    let report = &sandbox.json("out/x/report.json")["signature"];
    for (file, role, record) in [
        ("xous.uf2", "kernel", report),
        ("loader.uf2", "loader", &report["loader"]),
        ("swap.uf2", "swap", &report["swap"]),
    ] {
        sandbox.run(&format!("verify out/x/{file} --key {role}.pub")).ok();
        let signature = &sandbox.inspect(&format!("out/x/{file}"))["signature"];
        assert_eq!(record["public_key"], signature["key"]);
        assert_eq!(record["anti_rollback"], signature["anti_rollback"]);
    }

    sandbox.build(&baosec("swap.anti-rollback = 9")).ok();
    assert_eq!(counts(&sandbox), [3, 3, 9]);
    sandbox.run("verify out/x/swap.img --key kernel.pub").ok();
}

#[test]
fn a_fault_points_at_the_roles_table() {
    let sandbox = with_keys();
    let line = "x.toml:11:";
    for (sign, text) in [
        ("loader.anti-rollback = 501", "above the limit"),
        ("swap.anti-rollback = 501", "above the limit"),
        ("loader.key = 'missing.pem'", "missing.pem"),
        ("swap = { key = 'swap.pem', key-env = 'KEY' }", "more than one of `key`, `key-env`"),
    ] {
        sandbox.build(&baosec(sign)).fails(&[text, line]);
    }
    sandbox.build(&baosec("loader.key = 'dev'")).ok().says(&["erases its device secrets", line]);
    let pasted = "ab".repeat(32);
    sandbox.build(&baosec(&format!("swap.key = '{pasted}'"))).exits(1).never_says(&pasted);
}

#[test]
fn swapped_apps_need_only_the_swap_key() {
    let sandbox = with_keys();
    let sign = "sign = { key = 'absent.pem', loader.key = 'absent.pem', \
                swap = { key = 'swap.pem', anti-rollback = 6 } }";
    let apps = "format = 'xous-app'\nboard = 'baosec'\nxip = [{ elf = 'a' }]";
    sandbox.build(&format!("{apps}\n{sign}")).ok();
    sandbox.run("verify out/x/swap.img --key swap.pub").ok();
    assert_eq!(word(&sandbox.read("out/x/swap.img"), SWAP_RECORD_AT + ANTI_ROLLBACK_AT), 6);
}
