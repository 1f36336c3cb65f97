//! What `build`, `verify` and `sign` say that a file does to a Baochip.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::record::{list_post_quantum_key, sign_post_quantum};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::{Ran, Sandbox};

const ERASES: &str = "erases its device secrets for good";
const HALTS: &str = "halts on this file unless the chip is in developer mode";
const APP: &str = "format = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'a' }]";

fn with_loader(board: &str, sign: &str) -> String {
    format!("board = '{board}'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'\nsign = {{ {sign} }}")
}

fn stage(name: &str, sign: &str) -> String {
    let keys = "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'loader'";
    format!("{keys}\nstage = '{name}'\nsign = {{ {sign} }}")
}

#[track_caller]
fn only(ran: Ran, harm: &str) -> Ran {
    let other = if harm == ERASES { HALTS } else { ERASES };
    let ran = ran.ok().never_says(other);
    assert_eq!(ran.stderr.matches(harm).count(), 1, "{}", ran.stderr);
    ran
}

#[test]
fn a_developers_loader_erases_the_secrets_and_a_later_file_alone_halts() {
    let sandbox = Sandbox::with_keys();
    only(sandbox.build(&with_loader("baosec", "key = 'dev'")), ERASES);
    only(sandbox.run("verify out/x"), ERASES).says(&["`out/x/loader.bin` is signed with"]);
    only(sandbox.run("verify out/x/xous.uf2"), HALTS);
    only(sandbox.run("verify out/x/swap.uf2"), HALTS);
    only(sandbox.build(&stage("baremetal", "key = 'dev'")), ERASES);
    only(sandbox.build(&format!("{APP}\nsign.key = 'dev'")), HALTS).says(&["first flash a loader"]);
    only(sandbox.run("compat app-uf2 --elf a"), HALTS);

    sandbox.build_into(&format!("board = 'dabao'\n{KERNEL_AND_INIT}"), "unsigned");
    let sign = "compat sign-image --kernel-image unsigned/xous.img --kernel-key dev \
                --kernel-output k.img";
    only(sandbox.run(&format!("{sign} --bao1x")), HALTS);
    only(sandbox.run(&format!("{sign} --bao1x --function-code baremetal")), ERASES);
    sandbox.run(sign).ok().says(&["anyone can sign with"]).never_says("Baochip");
}

#[test]
fn a_boot1_must_list_the_reference_keys_in_their_order() {
    let sandbox = Sandbox::with_keys();
    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    let fault = "lists keys that differ from the chip's reference keys";
    for keys in ["'one.pub'", "'bao1', 'bao2', 'beta'", "'bao2', 'bao1', 'beta', 'dev'"] {
        let sign = format!("key = 'one.pem', public-keys = [{keys}]");
        only(sandbox.build(&stage("boot1", &sign)), ERASES).says(&[fault]);
        only(sandbox.run("verify out/x/boot1.uf2 --key one.pub"), ERASES).says(&[fault]);
    }
    sandbox.build(&stage("boot1", "key = 'one.pem'")).ok().never_says(fault);
}

#[test]
fn signing_with_a_release_key_points_out_the_developers_post_quantum_signature() {
    let sandbox = Sandbox::with_keys();
    let key = PostQuantumKey::new(9);
    let sign = "key = 'one.pem', public-keys = ['one.pub', 'two.pub']";
    sandbox.build(&with_loader("dabao", sign)).ok();
    let add_signature = |name: &str, index: usize, tag: &[u8; 4]| {
        sandbox.rewrite(&format!("out/x/{name}"), name, |file| {
            list_post_quantum_key(file, index, &key, tag);
            sign_post_quantum(file, &key);
        });
    };
    let fault = "has a post-quantum signature by the developer key";
    for (name, harm) in [("loader.bin", ERASES), ("xous.img", HALTS)] {
        let sign = format!("sign {name} --board dabao --key two.pem -o release.img");
        add_signature(name, 0, b"dev ");
        only(sandbox.run(&sign), harm).says(&[&format!("the new file {fault}"), "--drop-pq"]);
        only(sandbox.run("verify release.uf2"), harm).says(&[fault]);
        sandbox.run(&format!("{sign} --drop-pq")).ok().never_says(fault);
        sandbox.run("verify release.uf2").ok().never_says(fault);

        // A post-quantum key's slot index means nothing, unlike an Ed25519 key's.
        add_signature(name, 3, b"acme");
        sandbox.run(&sign).ok().never_says(fault).says(&["in none of the key slots of a stock"]);
    }

    // The device goes by the tag in the stage before, and one with no slots checks nothing.
    add_signature("xous.img", 0, b"dev ");
    sandbox.run("verify xous.img --with out/x/loader.bin").ok().never_says(fault);
    add_signature("xous.img", 0, b"acme");
    sandbox.rewrite("out/x/loader.bin", "loader.bin", |file| {
        list_post_quantum_key(file, 0, &key, b"dev ");
    });
    only(sandbox.run("verify xous.img --with loader.bin"), HALTS).says(&[fault]);
}

#[test]
fn build_names_each_raised_anti_rollback_count() {
    let sandbox = Sandbox::with_keys();
    let sign = "key = 'dev', anti-rollback = 2, loader.anti-rollback = 3, swap.anti-rollback = 4";
    sandbox.build(&with_loader("baosec", sign)).ok().says(&[
        "`xous.img` has an anti-rollback count of 2",
        "`loader.bin` has an anti-rollback count of 3",
        "`swap.img` has an anti-rollback count of 4",
    ]);
    for keys in [
        format!("{APP}\nsign = {{ key = 'dev', anti-rollback = 5 }}"),
        stage("baremetal", "key = 'dev', anti-rollback = 5"),
    ] {
        sandbox.build(&keys).ok().says(&["has an anti-rollback count of 5"]);
    }
    sandbox.build(&with_loader("baosec", "key = 'dev'")).ok().never_says("anti-rollback");
}
