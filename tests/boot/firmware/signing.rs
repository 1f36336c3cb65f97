//! What Baochip's own boot code makes of the signatures that this tool adds.

use sha2::{Digest, Sha256};
use xousimg_model::units::from_hex;

use crate::support::record::{PQ_SIGNATURE_LEN, without_uf2};
use crate::support::{Run, Sandbox, word};

/// The key of xous-core's known-answer test, which the SPHINCS+ reference code made. Signing fails
/// unless its seeds lead to its root here too.
const KEY: &str = "000102030405060708090a0b0c0d0e0f404142434445464748494a4b4c4d4e4f\
                   808182838485868788898a8b8c8d8e8fa04ad33acb292af0da32f74d3285b014";

/// A state file in which only the one-way counter `REQUIRE_PQ` is set.
fn state_that_requires_post_quantum() -> Vec<u8> {
    let mut counters = [0; 4096];
    counters[19 * 32] = 1;
    let head = b"xousimg state\0\0\0\x01\0\0\0\x06\0\0\0baosec";
    let state = [&head[..], &0x603d_a000_u32.to_le_bytes(), &counters].concat();
    [&state[..], &Sha256::digest(&state)].concat()
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badges_loader_requires_our_post_quantum_signature_bit_for_bit() {
    let sandbox = Sandbox::with_firmware();
    sandbox.write("pq.key", from_hex::<64>(KEY).unwrap());
    sandbox.add_keys(&["own"]);
    let sign = |words: &str| sandbox.run(&format!("sign --board baosec {words}")).ok();
    // The swap file stays the vendor's.
    sign(
        "badge/loader.uf2 --key dev --public-key own.pub --public-key beta --drop-pq \
         --pq-public-key pq.key --pq-public-key beta -o loader.img",
    );
    sign("badge/xous.uf2 --key own.pem --pq-key pq.key -o xous.img");
    sign("badge/xous.uf2 --key own.pem --drop-pq -o plain.img");
    sandbox.patch("xous.img", "changed.img", |file| {
        let in_signature = file.len() - PQ_SIGNATURE_LEN / 2;
        file[in_signature] ^= 1;
    });

    let boot = |kernel: &str, state: Vec<u8>| {
        sandbox.write("state", state);
        let words = format!("loader.img {kernel} badge/swap.uf2 --state state");
        sandbox.boot_until(&words, "", "PDDB.MOUNTED").ran()
    };
    let booted = boot("xous.img", state_that_requires_post_quantum()).ok();
    booted.prints(&["Kernel signature check by key @ 0/0", "pq 8081 OK"]);
    for kernel in ["changed.img", "plain.img"] {
        let refused = boot(kernel, state_that_requires_post_quantum()).fails(&["the loader"]);
        refused.prints(&["PQ required but no valid PQ signature found"]);
    }
    boot("changed.img", Vec::new()).ok();
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badges_release_boots_after_lockdown_and_the_dabaos_is_refused() {
    let sandbox = Sandbox::with_firmware();
    sandbox.run("verify badge --require-pq --boot").ok().says(&["Booted", "`lockdown` sets"]);
    sandbox.run("verify dabao --require-pq").fails(&["has no post-quantum signature"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_vendors_assertion_from_a_command_gives_the_vendors_file() {
    let sandbox = Sandbox::with_firmware();
    for (name, key) in [("dabao/xous.uf2", "beta"), ("boot/bao1x-boot1.uf2", "bao1")] {
        let file = without_uf2(&sandbox.read(name));
        assert_eq!((word(&file, 68), &file[72..104]), (37, &Sha256::digest("ssh:")[..]));
        sandbox.write("assertion", [&file[72..109], &file[4..68]].concat());
        sandbox.run(&format!("sign {name} --board dabao --key dev -o dev.img")).ok();
        let flags = format!("--command cat --command-arg assertion --command-key {key}");
        sandbox.run(&format!("sign dev.img --board dabao {flags} -o again.uf2")).ok();
        sandbox.assert_same(name, "again.uf2");
    }
}
