//! Baochip's chain of key slots, and its newer record.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::record::{
    ANTI_ROLLBACK_AT, CORRECTED_VERSION_AT, FUNCTION_AT, PQ_ENABLED_AT, PQ_SLOTS_AT, SIGNED_AT,
    SLOTS_AT, TOOLCHAIN_AT, list_post_quantum_key, sign_post_quantum,
};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::{Random, Sandbox, set_word, word};

fn dabao(sign: &str) -> String {
    format!(
        "board = 'dabao'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\nsign = {{ {sign} }}"
    )
}

const BY_ONE: &str = "key = 'one.pem', public-keys = ['one.pub']";

#[test]
fn each_file_is_checked_against_the_stage_before() {
    let sandbox = Sandbox::with_keys();
    sandbox.build_into(&dabao(BY_ONE), "one");
    sandbox.build_into(&dabao("key = 'two.pem', public-keys = ['two.pub']"), "two");
    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    let boot1 = "format = 'baremetal'\nboard = 'dabao'\nstage = 'boot1'\n\
                 kernel = { elf = 'loader' }\n\
                 sign = { key = 'dev', public-keys = ['beta', 'one.pub'] }";
    sandbox.build_into(boot1, "boot1");

    sandbox.run("verify one --with boot1").ok().never_says("will refuse").says(&[
        "of `one/loader.bin` accepts `one/xous.img`",
        "of `boot1/boot1.uf2` accepts `one/loader.uf2`",
        "slot 3 (`dev`) of a stock boot0 accepts",
    ]);
    sandbox.run("verify one/loader.bin --with boot1/boot1.img --with one/xous.uf2").ok();
    sandbox.run("verify one").ok().says(&["of a stock boot1, which will refuse the file"]);
    sandbox
        .run("verify one/xous.img")
        .ok()
        .says(&["of a stock loader, which will refuse the file"]);
    sandbox.run("verify two --with boot1").fails(&["slot of `boot1/boot1.img` accepts"]);
    sandbox.run("verify two/xous.img --with one/loader.uf2").fails(&["no key slot of"]);
    sandbox.run("verify one --with two").fails(&["does not boot together"]);
    sandbox.run("verify one --with two/loader.bin").fails(&["no key slot of `two/loader.bin`"]);
    sandbox.run("verify one --with boot1 --key one.pub").fails(&["is signed by `dev`"]);
    sandbox.run("verify one --with boot1 --key one.pub --key dev").ok();

    sandbox.write("one/xous.uf2", sandbox.read("two/xous.uf2"));
    sandbox.run("verify one").fails(&["`one/xous.uf2` is signed by a key that no key slot"]);
    std::fs::remove_file(sandbox.path("two/loader.bin")).unwrap();
    sandbox.run("verify two").fails(&["two/loader.bin"]);
    sandbox.run("verify out").fails(&["contains no output of `cargo xousimg build`"]);
}

#[test]
fn build_checks_its_own_chain() {
    let sandbox = Sandbox::with_keys();
    let refusal = "key slot of `loader.bin` accepts";
    sandbox.build(&dabao("key = 'one.pem'")).fails(&["`xous.img`", refusal, "x.toml:"]);
    let swap = dabao(&format!("{BY_ONE}, swap.key = 'two.pem'")).replace("dabao", "baosec");
    sandbox.build(&swap).fails(&["`swap.img`", refusal]);
    sandbox.build(&dabao(&format!("{BY_ONE}, loader.key = 'dev'"))).ok().never_says("will refuse");

    for slots in ["'bao1', 'bao2', 'beta', 'one.pub'", "{ key = 'one.pub', tag = 'dev' }"] {
        let keys = dabao(&format!("key = 'one.pem', public-keys = [{slots}]"));
        sandbox.build(&keys).ok().says(&["a developer key slot", "halts on this file"]);
        for files in ["out/x", "out/x/xous.img"] {
            sandbox
                .run(&format!("verify {files}"))
                .ok()
                .says(&["a developer key slot", "halts on this file"]);
        }
    }
    sandbox.build(&dabao(BY_ONE)).ok().never_says("developer key slot");
}

#[test]
fn swap_is_checked_again_with_the_key_of_the_same_tag_in_boot1() {
    let sandbox = Sandbox::with_keys();
    let baosec = |slots: &str, swap_key: &str| {
        let sign = format!("key = 'one.pem', public-keys = [{slots}], swap.key = '{swap_key}'");
        dabao(&sign).replace("dabao", "baosec") + "\nswap.programs = [{ elf = 'b' }]"
    };
    let tagged = |key: &str, tag: &str| format!("{{ key = '{key}', tag = '{tag}' }}");
    let mine = tagged("one.pub", "mine");
    let stock_lacks = "a stock boot1 does not list, so the loader stops\n";
    sandbox.build(&baosec(&format!("{mine}, 'dev'"), "dev")).ok().never_says("does not list");
    let renamed = format!("{mine}, {}", tagged("dev", "bao1"));
    sandbox.build(&baosec(&renamed, "dev")).ok().says(&[stock_lacks, "a different key under"]);
    let empty = baosec(&mine, "one.pem").replace("{ elf = 'b' }", "");
    sandbox.build(&empty).ok().says(&["as soon as a program is swapped"]);
    let app = "format = 'xous-app'\nboard = 'baosec'\nxip = [{ elf = 'b' }]\nsign.key = 'one.pem'";
    sandbox.build(app).ok().says(&[stock_lacks]);
    sandbox.build(&baosec(&mine, "one.pem")).ok().says(&[stock_lacks, "no key slot with that tag"]);
    std::fs::rename(sandbox.path("out/x"), sandbox.path("system")).unwrap();

    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    let other = tagged("two.pub", "mine");
    for (slots, fault) in [
        (mine.clone(), None),
        (format!("'beta', {other}, {mine}"), None),
        (format!("{mine}, {other}"), Some("a different key under that tag")),
        (tagged("one.pub", "else"), Some("no key slot with that tag")),
    ] {
        let boot1 =
            "format = 'baremetal'\nboard = 'baosec'\nstage = 'boot1'\nkernel.elf = 'loader'";
        sandbox.build(&format!("{boot1}\nsign = {{ key = 'dev', public-keys = [{slots}] }}")).ok();
        let ran = sandbox.run("verify system --with out/x");
        match fault {
            None => ran.ok().says(&["lists the key of `system/swap.img` too"]),
            Some(fault) => ran.fails(&["that `out/x/boot1.img` does not list", fault]),
        };
    }
}

#[test]
fn slots_are_searched_as_the_device_does() {
    let sandbox = Sandbox::with_keys();
    sandbox.build(&dabao("key = 'one.pem', public-keys = ['beta', 'one.pub']")).ok();
    let with_loader = |change: &dyn Fn(&mut Vec<u8>)| {
        sandbox.rewrite("out/x/loader.bin", "loader.bin", change);
        sandbox.run("verify out/x/xous.img --with loader.bin")
    };
    with_loader(&|bytes| set_word(bytes, SLOTS_AT + 36 + 32, 0)).fails(&["tag of zeros"]);
    with_loader(&|bytes| bytes[SLOTS_AT..][..32].fill(0))
        .ok()
        .says(&["anyone can forge signatures"]);
    let no_point = |bytes: &mut Vec<u8>| {
        bytes[SLOTS_AT..][..32].fill(0);
        bytes[SLOTS_AT] = 2;
    };
    with_loader(&no_point).fails(&["slot 0 holds no valid key"]);
}

#[test]
fn an_unlisted_signer_is_unknown_and_not_damage() {
    let sandbox = Sandbox::with_keys();
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign.key = 'one.pem'")).ok();
    let unknown = "signer unknown; give the signer's public key with `--key`";
    sandbox.run("verify out/x/xous.uf2").fails(&[unknown]).never_says("damaged");
    sandbox.run("inspect out/x/xous.uf2").ok().prints(&[unknown]);
    sandbox.run("verify out/x/xous.uf2 --key one.pub").ok();
}

#[test]
fn anti_rollback_counts_at_both_ends() {
    let sandbox = Sandbox::with_keys();
    sandbox.build(&dabao(&format!("{BY_ONE}, anti-rollback = 0"))).ok().says(&["count of 0"]);
    sandbox.run("verify out/x/xous.img").ok().says(&["count of 0"]);
    let with_count = |count| {
        sandbox.rewrite("out/x/xous.img", "a.img", |file| set_word(file, ANTI_ROLLBACK_AT, count));
        sandbox.run("verify a.img")
    };
    with_count(1).ok().never_says("anti-rollback");
    with_count(500).ok().says(&["anti-rollback count of 500"]);
    with_count(501).fails(&["above the limit of 500"]);
}

#[test]
fn the_newer_record_is_read_and_signing_again_keeps_it() {
    let sandbox = Sandbox::with_keys();
    sandbox.build(&dabao("key = 'one.pem', public-keys = ['beta', 'two.pub', 'one.pub']")).ok();
    let key = PostQuantumKey::new(5);
    let newer = |version: u32, appendix_len: usize| {
        sandbox.rewrite("out/x/xous.img", "new.img", |bytes| {
            set_word(bytes, FUNCTION_AT, 0x101);
            bytes[SLOTS_AT..][..36].fill(0);
            bytes[TOOLCHAIN_AT..][..20].fill(0xab);
            set_word(bytes, CORRECTED_VERSION_AT, version);
            list_post_quantum_key(bytes, 1, &key, b"qqqq");
            let len = bytes.len() + appendix_len;
            sign_post_quantum(bytes, &key);
            bytes.extend(Random(5).bytes(124).into_iter().chain(37_u32.to_le_bytes()));
            bytes.truncate(len);
        });
        sandbox.run("verify new.img")
    };
    for version in [0x0100_0001, 0x0101_0000, 0x0200_0000] {
        newer(version, 3856).fails(&["too new"]);
        sandbox.run("sign new.img --board dabao --key two.pem -o o.img").fails(&["too new"]);
    }
    newer(0x0100_0000, 0).fails(&["announces a post-quantum signature, which is missing"]);
    newer(0x0100_0000, 3900).fails(&["44 unsigned bytes"]);
    newer(0x0100_0000, 3984).fails(&["manifest signature that no key in its own slots made"]);
    newer(0x0100_0000, 3856).ok();
    let signature = &sandbox.inspect("new.img")["signature"];
    assert_eq!(signature["toolchain"], "ab".repeat(20));
    assert_eq!(signature["pq_slots"][0]["tag"], "qqqq");
    assert_eq!(signature["slots"][0]["index"], 1);

    let sign = "sign new.img --board dabao --key two.pem -o again.img";
    let before = sandbox.read("new.img");
    sandbox.run(sign).ok();
    assert!(sandbox.read("again.img")[SIGNED_AT..] == before[SIGNED_AT..]);
    sandbox.run("verify again.uf2 --key two.pub").ok();
    sandbox.run(&format!("{sign} --version v9.0.0")).fails(&["--drop-pq"]);
    sandbox.run(&format!("{sign} --version v9.0.0 --drop-pq")).ok();
    let after = sandbox.read("again.img");
    assert_eq!((after.len(), word(&after, PQ_ENABLED_AT)), (before.len() - 3856, 0));
    assert_eq!(after[SLOTS_AT..PQ_ENABLED_AT], before[SLOTS_AT..PQ_ENABLED_AT]);
    assert_eq!(after[PQ_SLOTS_AT..768], before[PQ_SLOTS_AT..768]);
}
