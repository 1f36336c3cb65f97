//! `sign.command`, with OpenSSL for Ed25519 and libsodium for Ed25519ph.

use super::key_files::{text, with_keys};
use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::manual::block_with;
use crate::support::{Ran, Run, Sandbox, tools};

/// Signs the file `argv[2]` with the DER key `argv[1]`, if stdin is that file's digest.
const SODIUM_SIGNER: &str = r#"
#include <sodium.h>
#include <stdio.h>
#include <string.h>
static unsigned char message[8 << 20];
int main(int argc, char **argv) {
    unsigned char der[48], public[32], secret[64], given[65], digest[64], signature[64];
    crypto_sign_state state;
    if (argc != 3 || sodium_init() < 0 || fread(der, 1, 48, fopen(argv[1], "rb")) != 48) return 1;
    size_t len = fread(message, 1, sizeof message, fopen(argv[2], "rb"));
    crypto_hash_sha512(digest, message, len);
    if (fread(given, 1, 65, stdin) != 64 || memcmp(given, digest, 64)) return 2;
    crypto_sign_seed_keypair(public, secret, der + 16);
    crypto_sign_init(&state);
    crypto_sign_update(&state, message, len);
    crypto_sign_final_create(&state, signature, NULL, secret);
    return fwrite(signature, 1, 64, stdout) != 64;
}"#;

const SIGNER: &str = r#"echo "$XOUSIMG_SIGN_ALGORITHM $XOUSIMG_SIGN_PUBLIC_KEY" >> asked
case $XOUSIMG_SIGN_ALGORITHM in
  ed25519) openssl pkeyutl -sign -rawin -inkey key.pem -in /dev/stdin ;;
  ed25519ph) ./sodium key.der "$XOUSIMG_SIGN_MESSAGE" ;;
esac | "$@""#;

/// A sandbox with `./signer FILTER...`, which signs with `key.pem`.
pub fn with_signer() -> Sandbox {
    let sandbox = with_keys();
    let to_der = "pkey -in key.pem -outform DER -out key.der";
    sandbox.command("openssl").args(to_der.split(' ')).ran().ok();
    sandbox.write("sodium.c", SODIUM_SIGNER);
    let cc = sandbox.command(tools::find("cc")).args(["sodium.c", "-lsodium", "-osodium"]).ran();
    assert_eq!(cc.code, Some(0), "libsodium is missing; run `scripts/setup`\n{}", cc.stderr);
    sandbox.add_script("signer", SIGNER);
    sandbox
}

fn build(sandbox: &Sandbox, image: &str, sign: &str) -> Ran {
    sandbox
        .build(&format!("{image}\n{KERNEL_AND_INIT}\n[images.x.sign]\nversion = '1.0.0'\n{sign}"))
}

fn command(words: &str) -> String {
    format!("command = [{words}]\npublic-key = 'key.pub'")
}

#[test]
fn a_command_gives_the_files_that_the_key_would() {
    let sandbox = with_signer();
    sandbox.link("big", &sections(".text ax 300000 4"), ". = 0x20501000; [.text]");
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    let baosec = "board = 'baosec'\nloader.elf = 'loader'\nswap.programs = [{ elf = 'b' }]";
    for (image, names) in [
        ("board = 'precursor'\nloader.elf = 'big'", &["xous.img", "loader.bin"][..]),
        (baosec, &["xous.uf2", "loader.bin", "swap.img"]),
    ] {
        let slots = "public-keys = ['key.pub']";
        build(&sandbox, image, &format!("{slots}\nkey = 'key.pem'")).ok();
        let expected: Vec<_> =
            names.iter().map(|name| sandbox.read(&format!("out/x/{name}"))).collect();
        for filter in ["'cat'", "'od', '-An', '-v', '-tx1'", "'openssl', 'base64'"] {
            sandbox.write("asked", "");
            let signer = command(&format!("'./signer', {filter}"));
            let built = build(&sandbox, image, &format!("{slots}\n{signer}")).ok();
            for (name, bytes) in names.iter().zip(&expected) {
                assert!(sandbox.read(&format!("out/x/{name}")) == *bytes, "{name}, {filter}");
            }
            let asked = text(&sandbox, "asked");
            assert_eq!(asked.lines().count(), names.len());
            let key = asked.split_whitespace().nth(1).unwrap();
            built.says(&["Fresh", &format!("Signed as v1.0.0 with key {key}")]);
        }
    }
    let role = "{ command = ['./signer', 'cat'], public-key = 'key.pub' }";
    let sign =
        format!("key = 'id'\npublic-keys = ['id.pub', 'key.pub']\nloader = {role}\nswap = {role}");
    build(&sandbox, baosec, &sign).ok().says(&["the loader with key", "the swap file with key"]);
    for (name, key) in [("xous.img", "id"), ("loader.bin", "key"), ("swap.img", "key")] {
        sandbox.run(&format!("verify out/x/{name} --key {key}.pub")).ok();
    }
}

#[test]
fn the_sign_command_takes_one_too() {
    let sandbox = with_signer();
    build(&sandbox, "board = 'precursor'", "key = 'dev'").ok();
    let sign = "sign out/x/xous.img --board precursor";
    sandbox.run(&format!("{sign} --key key.pem -o by-key.img")).ok();
    let flags = "--command ./signer --command-arg base64 --command-arg -w0 -o by-command.img";
    sandbox.run(&format!("{sign} {flags}")).exits(2).says(&["--command-key"]);
    sandbox.run(&format!("{sign} {flags} --command-key key.pub")).ok();
    sandbox.assert_same("by-key.img", "by-command.img");
}

#[test]
fn the_signer_in_the_docs_signs_a_loader() {
    let sandbox = with_keys();
    sandbox.link("loader", &sections(".text ax 64 4"), ". = 0x20501000; [.text]");
    let example = block_with("pkeyutl", "docs/signing.md").replace("images.release", "images.x");
    let (_, table) = example.split_once("[images.x.sign.loader]").unwrap();
    let sign = format!("key = 'id'\n[images.x.sign.loader]{}", table.replace("loader.", "key."));
    build(&sandbox, "board = 'precursor'\nloader.elf = 'loader'", &sign).ok();
    sandbox.run("verify out/x/loader.bin --key key.pub").ok();
}

#[test]
fn a_command_that_misbehaves_leaves_the_earlier_files() {
    let sandbox = with_signer();
    let board = "board = 'precursor'";
    build(&sandbox, board, "key = 'dev'").ok();
    let earlier = sandbox.read("out/x/xous.img");
    for (sign, texts) in [
        (command("'./absent'"), &["cannot run the signing command"][..]),
        (command("'sh', '-c', 'echo locked >&2; exit 3'"), &["locked\n", "status: 3", "x.toml:"]),
        (command("'true'"), &["printed no signature", "0 bytes"]),
        (command("'yes'"), &["printed no signature", "over 4096 bytes"]),
        (command("'cat', 'key.pem'"), &["printed no signature"]),
        (command("'cat'"), &["does not match its public key", "needs Ed25519ph"]),
        (
            command("'./signer', 'cat'").replace("key.pub", "id.pub"),
            &["does not match its public key"],
        ),
        (command(""), &["names no program"]),
        ("command = ['cat']".to_owned(), &["needs `sign.public-key`"]),
        (
            "key = 'dev'\npublic-key = 'dev'".to_owned(),
            &["applies only together with `sign.command`"],
        ),
        (format!("key = 'dev'\n{}", command("'cat'")), &["exactly one of"]),
    ] {
        build(&sandbox, board, &sign).fails(texts).never_says("PRIVATE KEY");
        assert!(sandbox.read("out/x/xous.img") == earlier);
    }
}

#[test]
fn an_image_that_lacks_a_program_is_not_sent_for_signing() {
    let sandbox = with_keys();
    sandbox.write("broken", "not an ELF file");
    let image = "board = 'precursor'\nxip = [{ elf = 'broken' }]";
    build(&sandbox, image, &command("'touch', 'asked'")).fails(&["broken"]).never_says("signed");
    assert!(!sandbox.path("asked").exists());
}
