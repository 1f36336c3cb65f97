//! Making post-quantum signatures.
//!
//! One test does the real work. The others put in the cache what a key would have signed.

use std::os::unix::fs::PermissionsExt;

use base64ct::{Base64, Encoding};
use xousimg_model::units::to_hex;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::manual::block_with;
use crate::support::record::{
    CORRECTED_VERSION_AT, PQ_ENABLED_AT, PQ_SIGNATURE_LEN, PQ_SLOTS_AT, SWAP_RECORD_AT,
};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::{Ran, Run, Sandbox, TOOL, as_people_save_it, files_under, word};

const BAOSEC: &str = "board = 'baosec'\nloader.elf = 'loader'\nswap.programs = [{ elf = 'b' }]";
const FILES: [&str; 3] = ["out/x/xous.img", "out/x/loader.bin", "out/x/swap.img"];
const EMPTY: &str = "the area for a post-quantum signature";
const SIGNING: &str = "Signing the";

pub fn build(sandbox: &Sandbox, image: &str, sign: &str) -> Ran {
    let keys = "version = '1.0.0'\nkey = 'one.pem'\npublic-keys = ['one.pub', 'two.pub']";
    sandbox.build(&format!("{image}\n{KERNEL_AND_INIT}\n[images.x.sign]\n{keys}\n{sign}"))
}

/// The tags of the file's post-quantum slots, each behind its index.
fn slots(sandbox: &Sandbox, file: &str) -> Vec<String> {
    let slots = sandbox.inspect(file)["signature"]["pq_slots"].clone();
    let named =
        |slot: &serde_json::Value| format!("{} {}", slot["index"], slot["tag"].as_str().unwrap());
    slots.as_array().unwrap().iter().map(named).collect()
}

fn signer(sandbox: &Sandbox, file: &str) -> String {
    sandbox.inspect(file)["signature"]["pq_key"].as_str().unwrap_or("none").to_owned()
}

#[test]
fn a_real_key_is_private_and_signs_an_unchanged_file_once() {
    let sandbox = Sandbox::with_keys();
    let tool = |words: &str| {
        let mut shell = sandbox.command("sh");
        shell.args(["-c", &format!("umask 0; exec \"$0\" {words}"), TOOL]);
        shell.env("XOUSIMG_CACHE", sandbox.path("cache"));
        shell
    };
    tool("keygen --post-quantum one.pem").ran().fails(&["already exists"]).never_says("Computing");
    let keygen = block_with("keygen --pq", "docs/signing.md");
    let made = tool(keygen.trim().trim_start_matches("cargo xousimg")).ran().ok();
    let (key, path) = (sandbox.read("release-pq.key"), sandbox.path("release-pq.key"));
    assert_eq!((key.len(), path.metadata().unwrap().permissions().mode() & 0o777), (64, 0o600));
    assert_eq!(made.stdout, format!("{}\n", to_hex(&key[32..])));

    let table = block_with("pq-key =", "docs/signing.md").replace("release.pem", "one.pem");
    let (_, table) = table.split_once("[images.release.sign]").unwrap();
    sandbox.write(
        "x.toml",
        format!("[images.x]\nboard = 'dabao'\n{KERNEL_AND_INIT}\n[images.x.sign]{table}"),
    );
    let build = || tool("build -v --config-file x.toml --out-dir out");
    let first = build().ran().ok().says(&[SIGNING, made.stdout.trim()]).never_says("Computing");
    sandbox.run("verify out/x --pq-key release-pq.key").ok();
    build().ran().ok().says(&["Fresh"]).never_says(SIGNING);

    let mut written = vec![made.stderr.into_bytes(), first.stderr.into_bytes()];
    for dir in ["cache", "out"].map(|name| sandbox.path(name)) {
        written.extend(files_under(&dir).iter().map(|it| std::fs::read(dir.join(it)).unwrap()));
    }
    for secret in key[..32].chunks(16).flat_map(|half| [half.to_vec(), to_hex(half).into()]) {
        assert!(written.iter().all(|file| file.windows(secret.len()).all(|it| it != secret)));
    }

    // Nothing that the cache gives is used unchecked.
    let entry = sandbox.path("cache").join(PostQuantumKey::cache_entry(&key[32..]));
    for file in std::fs::read_dir(entry).unwrap() {
        let path = file.unwrap().path();
        sandbox.patch(path.to_str().unwrap(), path.to_str().unwrap(), |bytes| bytes[100] ^= 1);
    }
    let running = sandbox.start("build", &mut build());
    running.wait_for("Computing the tree");
    running.signal("-KILL");
}

#[test]
fn each_file_gets_its_own_keys_signature_and_lists_every_key() {
    let sandbox = Sandbox::with_keys();
    let [main, own] = [("main.key", 21), ("own.key", 22)]
        .map(|(name, seed)| sandbox.add_post_quantum_key(name, seed));
    build(&sandbox, BAOSEC, "pq-public-keys = ['main.key', 'own.key']").ok().says(&[EMPTY]);
    for (key, file) in [&main, &own, &main].into_iter().zip(FILES) {
        sandbox.cache_signature(key, file);
    }
    let [main_hex, own_hex] = [&main, &own].map(|key| to_hex(&key.public()));
    build(&sandbox, BAOSEC, "pq-key = 'main.key'\nloader.pq-key = 'own.key'")
        .ok()
        .says(&[&format!("the loader with post-quantum key {own_hex}")])
        .never_says(EMPTY);
    assert_eq!(FILES.map(|file| signer(&sandbox, file)), [&*main_hex, &own_hex, &main_hex]);
    let report = &sandbox.json("out/x/report.json")["signature"];
    assert_eq!(
        [&report["pq_public_key"], &report["loader"]["pq_public_key"]],
        [&main_hex, &own_hex]
    );
    assert_eq!(
        slots(&sandbox, FILES[1]),
        [format!("0 {:.4}", main_hex), format!("1 {:.4}", own_hex)]
    );
    sandbox
        .run("verify out/x --pq-key main.key")
        .fails(&["loader.bin` has no post-quantum signature by"]);
    sandbox.run(&format!("verify out/x --pq-key main.key --pq-key {own_hex}")).ok();
}

#[test]
fn without_a_key_only_the_flag_the_slots_and_an_empty_area_are_added() {
    let sandbox = Sandbox::with_keys();
    build(&sandbox, BAOSEC, "").ok().never_says("quantum");
    let plain = FILES.map(|file| sandbox.read(file));
    assert!(!sandbox.holds_text("out/x/report.json", "pq_"));

    let listed = "pq-public-keys = ['beta', { key = 'bao1', tag = 'mine' }]";
    build(&sandbox, BAOSEC, listed).ok().says(&[EMPTY]);
    for ((name, plain), record) in FILES.into_iter().zip(plain).zip([0, 0, SWAP_RECORD_AT]) {
        let file = sandbox.read(name);
        let (signed, area) = file[record..].split_at(plain.len() - record);
        assert_eq!(plain[record + CORRECTED_VERSION_AT..record + 768], [0; 416]);
        // As in Baochip's own files. Its signer wants exactly this area.
        let fields = [CORRECTED_VERSION_AT, PQ_ENABLED_AT].map(|at| word(signed, at));
        assert_eq!((fields, area), ([0x0100_0000, 0xa0a0_5555], &[0; PQ_SIGNATURE_LEN][..]));
        assert_eq!(signed[PQ_SLOTS_AT..][..4], [0xd7, 0x60, 0x57, 0xc8]);
        assert!(signed[768..] == plain[record + 768..]);
        assert_eq!(slots(&sandbox, name), ["0 beta", "1 mine"]);
    }
    sandbox.run("verify out/x").ok().says(&[EMPTY]);
    sandbox.run("inspect out/x/xous.uf2").ok().prints(&["announced, but not there"]);
    sandbox.patch(FILES[0], "cut.img", |file| file.truncate(file.len() - 1));
    sandbox.run("verify cut.img").fails(&["which is missing"]);
}

#[test]
fn someone_else_fills_the_area_with_no_ed25519_key() {
    let sandbox = Sandbox::with_keys();
    let key = sandbox.add_post_quantum_key("pq.key", 23);
    let sign =
        |file: &str, flags: &str| sandbox.run(&format!("sign {file} --board baosec {flags}"));
    build(&sandbox, BAOSEC, "").ok();
    sign(FILES[0], "--pq-key pq.key -o new.img").fails(&["does not announce", "`--key` too"]);
    sign("out/x/xous_presign.img", "--pq-key pq.key -o new.img").fails(&["no Baochip signature"]);
    sign(FILES[0], "--pq-key pq.key --version v2.0.0 -o new.img").exits(2).says(&["--key"]);

    build(&sandbox, BAOSEC, "pq-public-keys = ['pq.key']").ok();
    for (index, file) in FILES.into_iter().enumerate() {
        sandbox.cache_signature(&key, file);
        sign(file, &format!("--pq-key pq.key -o {index}.img")).ok().never_says("Signed as");
    }
    sign("out/x/swap.uf2", "--pq-key pq.key -o from-uf2.img").ok();
    build(&sandbox, BAOSEC, "pq-key = 'pq.key'").ok();
    for (index, file) in FILES.into_iter().enumerate() {
        sandbox.assert_same(file, &format!("{index}.img"));
    }
    sandbox.assert_same("out/x/swap.uf2", "from-uf2.uf2");
}

#[test]
fn sign_and_compat_give_what_build_does() {
    let sandbox = Sandbox::with_keys();
    let key = sandbox.add_post_quantum_key("pq.key", 24);
    let image = format!(
        "board = 'dabao'\n{KERNEL_AND_INIT}\n[images.x.sign]\nversion = '1.0.0'\nkey = 'dev'"
    );
    sandbox.build(&format!("{image}\npq-public-keys = ['pq.key']")).ok();
    sandbox.cache_signature(&key, FILES[0]);
    sandbox.build(&format!("{image}\npq-key = 'pq.key'")).ok();

    let sign = "sign out/x/xous_presign.img --board dabao --key dev --version v1.0.0";
    let compat = "compat sign-image --bao1x --kernel-image out/x/xous_presign.img --kernel-key dev \
                  --min-xous-ver v0.9.8-791 --git-describe v1.0.0 --pq-key-cache absent";
    for (words, output) in [(sign, "-o"), (compat, "--kernel-output")] {
        for flags in ["--pq-key pq.key", "--pq-key-env PQ --pq-public-key pq.key"] {
            let mut command = sandbox.tool(&format!("{words} {flags} {output} new.img"));
            command.env("PQ", to_hex(&sandbox.read("pq.key"))).ran().ok();
            sandbox.assert_same("new.uf2", "out/x/xous.uf2");
            std::fs::remove_file(sandbox.path("new.uf2")).unwrap();
        }
    }
    let for_precursor = compat.replace("--bao1x", "--kernel-output p.img --pq-key pq.key");
    sandbox.run(&for_precursor).fails(&["only a Baochip"]);

    // A new key replaces the old one's signature, and leaves the slots alone.
    let other = sandbox.add_post_quantum_key("other.key", 25);
    let again = "sign out/x/xous.img --board dabao --key dev --version v2.0.0 -o two.img";
    sandbox.run(again).fails(&["`--pq-key` to make a new"]);
    sandbox.run(&format!("{again} --drop-pq --pq-public-key pq.key")).ok().says(&[EMPTY]);
    sandbox.cache_signature(&other, "two.img");
    sandbox
        .run(&format!("{again} --pq-key other.key"))
        .ok()
        .says(&["does not list the key either"]);
    assert_eq!(slots(&sandbox, "two.img"), slots(&sandbox, FILES[0]));
    sandbox.run("verify two.img").fails(&["`verify --pq-key`"]);
    sandbox.run("verify two.img --pq-key other.key").ok();
}

#[test]
fn compat_signs_apps_and_swap_files() {
    let sandbox = Sandbox::with_keys();
    let key = sandbox.add_post_quantum_key("pq.key", 26);
    let create = "create-image -k kernel --ram 0x40000000:0x1000000 --swap 0x40800000:0x800000 \
                  -i a --inis b --swap-key dev --swap-name swap.img --git-describe v1.0.0 xous.img";
    for (words, file) in [("app-uf2 --elf a", "apps.uf2"), (create, "swap.uf2")] {
        sandbox.run(&format!("compat {words} --pq-public-key pq.key")).ok().says(&[EMPTY]);
        sandbox.cache_signature(&key, file);
        sandbox.run(&format!("compat {words} --pq-key pq.key")).ok();
        assert_eq!(signer(&sandbox, file), to_hex(&key.public()));
    }
}

#[test]
fn a_key_opens_as_people_save_it_and_no_error_shows_it() {
    let sandbox = Sandbox::with_keys();
    let key = sandbox.add_post_quantum_key("pq.key", 27);
    let dabao = |sign: &str| build(&sandbox, "board = 'dabao'", sign);
    dabao("pq-public-keys = ['pq.key']").ok();
    sandbox.cache_signature(&key, FILES[0]);
    dabao("pq-key = 'pq.key'").ok();
    let raw = sandbox.read("pq.key");
    let wrapped = sandbox.command("openssl").args(["base64", "-in", "pq.key"]).ran().ok().stdout;
    for file in [wrapped.clone(), to_hex(&raw) + "\n"].iter().flat_map(|it| as_people_save_it(it)) {
        sandbox.write("saved.key", file);
        dabao("pq-key = 'saved.key'").ok().says(&["Fresh"]);
    }

    sandbox.write("newline.key", [&raw[..], b"\n"].concat());
    sandbox.write("public.bin", &raw[32..]);
    for (sign, text) in [
        ("pq-key = 'newline.key'", "it has 65 bytes, not 64"),
        ("pq-key = 'public.bin'", "it is a public key"),
        ("pq-key = 'one.pem'", "it is an Ed25519 key"),
        ("pq-key = 'dev'", "`devkey/dev-pq.key`"),
        ("pq-key-env = 'ABSENT'", "is not set"),
        ("pq-key = 'pq.key'\npq-key-env = 'PQ'", "has both"),
        ("pq-public-keys = ['one.pub']", "it is an Ed25519 key"),
        ("pq-public-keys = ['bao1', 'bao2', 'beta', 'dev', 'public.bin']", "5 public keys"),
    ] {
        dabao(sign).fails(&[text, "x.toml:"]);
    }
    build(&sandbox, "board = 'precursor'", "pq-key = 'pq.key'").fails(&["only a Baochip"]);

    for text in [to_hex(&raw), Base64::encode_string(&raw), wrapped.trim().to_owned()] {
        for sign in [
            "pq-key = KEY",
            "pq-key-env = KEY",
            "pq-public-keys = [KEY]",
            "pq-kee = KEY",
            "pq-public-keys = KEY",
        ] {
            dabao(&sign.replace("KEY", &format!("{text:?}"))).fails(&[]).never_says(&text[4..20]);
            let as_json = sandbox.run("build --config-file x.toml --message-format json").exits(1);
            assert!(as_json.stdout.contains("error") && !as_json.stdout.contains(&text[4..20]));
        }
    }
}

#[test]
fn a_file_with_no_room_for_the_signature_is_refused_before_any_signing() {
    let sandbox = Sandbox::with_keys();
    sandbox.add_post_quantum_key("pq.key", 28);
    let code = ".text\n.globl _start\n_start: .fill 64750, 4, 0x13";
    sandbox.link("big", code, ". = 0x60060400; [.text]");
    let image = "board = 'dabao'\nloader.elf = 'big'";
    build(&sandbox, image, "").ok();
    let failed = build(&sandbox, image, "pq-key = 'pq.key'");
    failed.fails(&["too large", "signature takes 3,856"]).never_says("Computing");

    sandbox.write("broken", "not an ELF file");
    let incomplete =
        build(&sandbox, "board = 'dabao'\nxip = [{ elf = 'broken' }]", "pq-key = 'pq.key'");
    incomplete.fails(&["broken"]).never_says("Computing");
}

#[test]
fn the_developers_key_stays_in_the_slot_that_lockdown_revokes() {
    let [dev, beta, own] = ["dev", "beta", &"ab".repeat(32)]
        .map(|name| xousimg::PublicKey::parse_post_quantum(name, name.as_bytes()).unwrap());
    let position = |signers: &[xousimg::PublicKey], key| {
        let slots = xousimg::KeySlot::default_post_quantum(signers);
        slots.iter().position(|slot| *slot == xousimg::KeySlot::new(key, None))
    };
    assert_eq!([dev, beta].map(|key| position(&[dev], key)), [Some(3), Some(2)]);
    assert_eq!(
        [dev, beta, own].map(|key| position(&[dev, own, own], key)),
        [Some(3), None, Some(0)]
    );
}
