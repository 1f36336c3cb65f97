//! The manifest signature of a third party's boot1.

use super::sign_command::with_signer;
use super::tokens::{assert_token_signed, beside_token, with_token};
use crate::support::manual::block_with;
use crate::support::record::PQ_SIGNATURE_LEN;
use crate::support::{Ran, Run, Sandbox, word};

const BOOT1: &str = "out/x/boot1.img";
const ABSENT: &str = "is a third party's boot1, and has no manifest signature";
const WRONG: &str = "has a manifest signature that no key in its own slots made";

/// A boot1 that lists `slots`, and is signed by `signer`, which stands for Baochip.
fn build_boot1(sandbox: &Sandbox, signer: &str, slots: &str) -> Ran {
    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    let image = "format = 'baremetal'\nboard = 'dabao'\nstage = 'boot1'\nkernel.elf = 'loader'";
    sandbox.build(&format!("{image}\nsign.key = '{signer}'\nsign.public-keys = [{slots}]")).ok()
}

fn sign(sandbox: &Sandbox, file: &str, flags: &str) -> Ran {
    sandbox.run(&format!("sign {file} --board dabao {flags}"))
}

#[test]
fn it_lies_behind_an_empty_area_and_is_what_libsodium_makes() {
    let sandbox = with_signer();
    build_boot1(&sandbox, "id", "'id.pub', 'key.pub'").says(&[ABSENT]);
    let in_docs = block_with("--manifest-signature", "docs/signing.md");
    let in_docs = in_docs.replace("from-baochip.img", BOOT1).replace("acme.pem", "key.pem");
    sandbox.shell(&in_docs).ran().ok().says(&["Signed the manifest"]).never_says("collateral");

    let (before, after) = (sandbox.read(BOOT1), sandbox.read("boot1.img"));
    sandbox.write("signature", &before[4..68]);
    let by_sodium = "openssl sha512 -binary signature | ./sodium key.der signature > expected";
    sandbox.shell(by_sodium).ran().ok();
    let expected = [before, vec![0; PQ_SIGNATURE_LEN], sandbox.read("expected"), vec![0; 64]];
    assert!(after == expected.concat());
    let by_command = "--command ./signer --command-arg cat --command-key key.pub";
    sign(&sandbox, BOOT1, &format!("--manifest-signature {by_command} -o again.img")).ok();
    sandbox.assert_same("boot1.img", "again.img");

    for file in ["boot1.img", "boot1.uf2"] {
        sandbox.run(&format!("verify {file}")).ok().says(&["manifest signature by", "in slot 1"]);
        sandbox.run(&format!("inspect {file}")).ok().prints(&["manifest signer", "slot 1"]);
        let signature = &sandbox.inspect(file)["signature"];
        assert_eq!(signature["manifest_signature"], true);
        assert_eq!(signature["manifest_signer"]["index"], 1);
        assert_eq!(signature["pq_signature"], false);
    }
    // The manifest signature, and the room for a token's data.
    for from_end in [128, 65, 64, 5] {
        sandbox.patch("boot1.img", "bad.img", |file| file[after.len() - from_end] ^= 1);
        sandbox.run("verify bad.img").fails(&[WRONG]);
        sandbox.run("inspect bad.img").ok().prints(&["the signature does not match"]);
    }
    sign(&sandbox, "bad.img", "--manifest-signature --key key.pem -o again.img").ok();
    sandbox.assert_same("boot1.img", "again.img");

    let signed_again = sign(&sandbox, "boot1.img", "--key key.pem -o new.img");
    signed_again.ok().says(&["the manifest signature of `boot1.img` is left out", ABSENT]);
    assert_eq!(sandbox.read("new.img").len(), sandbox.read(BOOT1).len());
}

#[test]
fn a_token_makes_it_and_a_post_quantum_signature_may_come_later() {
    let sandbox = with_token();
    let key = sandbox.add_post_quantum_key("pq.key", 41);
    build_boot1(&sandbox, "one.pem", "'token.pub', 'one.pub'");
    sign(&sandbox, BOOT1, "--key one.pem --pq-public-key pq.key -o flagged.img").ok();
    let by_token = "sign flagged.img --board dabao --manifest-signature --command \
                    ./sign-with-token --command-key token.pub -o boot1.img";
    beside_token(&sandbox, sandbox.tool(by_token)).ok();

    let file = sandbox.read("boot1.img");
    let manifest = file.last_chunk::<128>().unwrap();
    assert_eq!(word(manifest, 124), 37);
    assert_token_signed(&sandbox, &file[4..68], &manifest[64..101], &manifest[..64]);

    sandbox.cache_signature(&key, "boot1.img");
    sign(&sandbox, "boot1.uf2", "--pq-key pq.key -o both.img").ok();
    assert!(sandbox.read("both.img").ends_with(manifest));
    let verified = sandbox.run("verify both.uf2").ok();
    verified.says(&["manifest signature by", "post-quantum signature by"]).never_says("collateral");
}

#[test]
fn it_is_made_only_where_boot0_would_take_it() {
    let sandbox = Sandbox::with_keys();
    let countersign = |file: &str, key: &str| {
        sign(&sandbox, file, &format!("--manifest-signature --key {key} -o new.img"))
    };
    sandbox
        .build("format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'loader'\nsign.key = 'dev'")
        .ok();
    countersign("out/x/baremetal.img", "dev").fails(&["is no boot1"]);

    build_boot1(&sandbox, "one.pem", "'one.pub'");
    countersign(BOOT1, "two.pem").fails(&["is in none of the key slots"]);
    countersign("out/x/boot1_presign.img", "one.pem").fails(&["no Baochip signature"]);
    countersign(BOOT1, "one.pem --version v2.0.0").exits(2);
    sandbox.patch(BOOT1, "changed.img", |file| *file.last_mut().unwrap() ^= 1);
    countersign("changed.img", "one.pem").fails(&["may have been modified"]);

    for (signer, slots, cause) in [
        ("one.pem", "'one.pub', 'one.pub', 'one.pub', 'two.pub'", "the key in its last slot"),
        ("one.pem", "'one.pub', 'two.pub', 'beta'", "lists one of the chip's reference keys"),
        ("dev", "'two.pub'", "is signed with a developer's key"),
    ] {
        build_boot1(&sandbox, signer, slots);
        countersign(BOOT1, "two.pem").ok().says(&[cause, "erases the chip's collateral"]);
    }
    build_boot1(&sandbox, "dev", "'bao1', 'bao2', 'beta', 'dev'").never_says("collateral");
}

#[test]
fn flash_says_what_its_absence_erases() {
    let sandbox = Sandbox::with_keys();
    build_boot1(&sandbox, "one.pem", "'one.pub', 'two.pub'");
    std::fs::create_dir(sandbox.path("drive")).unwrap();
    let flash = |file: &str| sandbox.run(&format!("flash {file} --to drive")).fails(&["--yes"]);
    let erases = "erase its collateral for good";
    flash(BOOT1).says(&[erases, "only for a boot1 that has a manifest signature"]);
    sign(&sandbox, BOOT1, "--manifest-signature --key two.pem -o boot1.uf2").ok();
    flash("boot1.uf2").never_says(erases);
}
