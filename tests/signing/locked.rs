//! `verify --require-pq`: a Baochip after `lockdown`.

use super::post_quantum_keys::build;
use crate::support::Sandbox;
use crate::support::link::KERNEL_AND_INIT;

const DABAO: &str = "board = 'dabao'\nloader.elf = 'loader'";
const FILES: [&str; 2] = ["out/x/xous.img", "out/x/loader.bin"];
const UNLISTED: &str = "post-quantum signature by a key that is in none of the key slots of";

/// Builds a Dabao's files, which list `slots` and are signed by `pq.key`.
fn build_signed(sandbox: &Sandbox, slots: &str) {
    let key = sandbox.add_post_quantum_key("pq.key", 31);
    let slots = format!("pq-public-keys = [{slots}]");
    build(sandbox, DABAO, &slots).ok();
    FILES.into_iter().for_each(|file| sandbox.cache_signature(&key, file));
    build(sandbox, DABAO, &format!("{slots}\npq-key = 'pq.key'")).ok();
}

#[test]
fn each_file_needs_a_signature_by_a_key_of_the_first_three_slots() {
    let sandbox = Sandbox::with_keys();
    let verify = || sandbox.run("verify out/x --require-pq --pq-key pq.key");
    build_signed(&sandbox, "'bao1', 'bao2', 'pq.key'");
    // No stock boot1 accepts this loader, so the device must have another.
    verify().ok().says(&[
        "post-quantum slot 2",
        "after `lockdown`",
        &format!("{UNLISTED} a stock boot1"),
    ]);

    build_signed(&sandbox, "'bao1', 'bao2', 'beta', 'pq.key'");
    verify().fails(&["its post-quantum signature is by the key in slot 3 of `out/x/loader"]);
    sandbox.run("verify out/x").ok();

    build_signed(&sandbox, "'bao1'");
    verify().fails(&[&format!("{UNLISTED} `out/x/loader")]);

    for sign in ["", "pq-public-keys = ['pq.key']"] {
        build(&sandbox, DABAO, sign).ok();
        sandbox.run("verify out/x --require-pq").fails(&["has no post-quantum signature"]);
    }
    sandbox
        .run("verify out/x/xous_presign.img --require-pq")
        .fails(&["has no post-quantum signature"]);
    build(&sandbox, "board = 'precursor'", "").ok();
    sandbox.run("verify out/x --require-pq").fails(&["only a Baochip's"]);
}

#[test]
fn the_developers_ed25519_slot_is_revoked_and_a_stock_stage_lists_no_key_of_ours() {
    let sandbox = Sandbox::with_keys();
    let key = sandbox.add_post_quantum_key("pq.key", 32);
    let image = format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign.key = 'dev'");
    sandbox.build(&format!("{image}\nsign.pq-public-keys = ['pq.key']")).ok();
    sandbox.cache_signature(&key, FILES[0]);
    sandbox.build(&format!("{image}\nsign.pq-key = 'pq.key'")).ok();
    sandbox.run("verify out/x --require-pq").fails(&[
        "its Ed25519 signature is by the key in slot 3 of a stock loader",
        &format!("error: `out/x/xous.img` has a {UNLISTED} a stock loader"),
    ]);
}
