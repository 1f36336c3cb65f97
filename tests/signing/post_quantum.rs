//! The SLH-DSA signature behind a Baochip file.

use std::sync::LazyLock;

use xousimg::{Image, Verifier};
use xousimg_model::units::to_hex;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::record::{PQ_SIGNATURE_LEN, list_post_quantum_key, sign_post_quantum};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::{Random, Sandbox};

static KEY: LazyLock<PostQuantumKey> = LazyLock::new(|| PostQuantumKey::new(7));
const MISMATCH: &str = "post-quantum signature that does not match";

/// A sandbox with a Dabao's files in `out/x`.
fn built() -> Sandbox {
    let sandbox = Sandbox::with_keys();
    let sign = "sign = { key = 'one.pem', public-keys = ['one.pub', 'two.pub'] }";
    sandbox
        .build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'\n{sign}"))
        .ok();
    sandbox
}

/// Writes `name` from `out/x/NAME`, signed by `KEY`, which its slot 0 lists under `tag`.
fn sign_and_list(sandbox: &Sandbox, name: &str, tag: &[u8; 4]) {
    sandbox.rewrite(&format!("out/x/{name}"), name, |file| {
        list_post_quantum_key(file, 0, &KEY, tag);
        sign_post_quantum(file, &KEY);
    });
}

#[test]
fn inspect_verify_and_sign_name_the_signer() {
    let sandbox = built();
    sign_and_list(&sandbox, "xous.img", b"acme");
    let signer = format!("`acme` ({})", to_hex(&KEY.public()));
    let signature = &sandbox.inspect("xous.img")["signature"];
    assert_eq!(signature["pq_valid"], true);
    assert_eq!(signature["pq_key"], to_hex(&KEY.public()));
    assert_eq!(signature["pq_key_name"], "acme");
    assert_eq!(signature["trailing_bytes"], PQ_SIGNATURE_LEN);
    sandbox.run("inspect xous.img").ok().prints(&[&signer]).never_says("not checked");
    sandbox.run("verify xous.img").ok().says(&[&signer]).never_says("not checked");
    sandbox.run("sign xous.img --board dabao --key two.pem -o two.img").ok().says(&[&signer]);
    sandbox.run("verify two.uf2").ok().says(&[&signer]);

    sign_and_list(&sandbox, "xous.img", b"bao1");
    assert!(sandbox.inspect("xous.img")["signature"]["pq_key_name"].is_null());
}

#[test]
fn one_changed_bit_in_any_hash_of_the_signature_is_refused() {
    let sandbox = built();
    sign_and_list(&sandbox, "loader.bin", b"acme");
    let file = sandbox.read("loader.bin");
    let mut random = Random(3);
    for hash in (file.len() - PQ_SIGNATURE_LEN..file.len()).step_by(16) {
        let mut changed = file.clone();
        changed[hash + random.below(16)] ^= 1 << random.below(8);
        let verdict = Verifier::default().verify(&Image::parse("changed", &changed).unwrap());
        assert!(verdict.problems.has_errors(), "{hash}");
        assert!(verdict.problems.to_string().contains(MISMATCH), "{hash}");
    }

    sandbox.patch("loader.bin", "bad.bin", |file| *file.last_mut().unwrap() ^= 1);
    sandbox.run("verify bad.bin").fails(&[MISMATCH]);
    assert_eq!(sandbox.inspect("bad.bin")["signature"]["pq_valid"], false);
    let sign = "sign bad.bin --board dabao --key two.pem -o again.bin";
    sandbox.run(sign).fails(&[MISMATCH, "--drop-pq"]);
    sandbox.run(&format!("{sign} --drop-pq")).ok().never_says("Kept");
    sandbox.run("verify again.uf2").ok().never_says("post-quantum");

    sandbox.patch("out/x/xous.img", "noise.img", |file| file.extend(random.bytes(3856)));
    sandbox.run("verify noise.img").fails(&[MISMATCH]);
}

#[test]
fn the_key_may_be_listed_by_the_stage_before_alone() {
    let sandbox = built();
    sandbox.rewrite("out/x/xous.img", "xous.img", |file| sign_post_quantum(file, &KEY));
    sandbox.run("verify xous.img").fails(&[MISMATCH, "`verify --with`"]);
    sign_and_list(&sandbox, "loader.bin", b"acme");
    let claim = "`xous.img` has a post-quantum signature by `acme`";
    sandbox.run("verify xous.img --with loader.bin").ok().says(&[claim]);
}
