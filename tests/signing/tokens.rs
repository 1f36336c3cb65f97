//! Signing with a FIDO2 token, through libfido2's own programs and a software authenticator.

use std::process::Command;

use base64ct::{Base64, Encoding};
use sha2::{Digest, Sha256, Sha512};
use xousimg_model::units::from_hex;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::manual::block_with;
use crate::support::record::{SIGNED_AT, SWAP_RECORD_AT};
use crate::support::{Ran, Random, Run, Sandbox, tools, word};

const PAGE: &str = "docs/signing.md";

/// A sandbox with a token that has the credential `token.pub`, and `./sign-with-token`, both from
/// the docs.
pub fn with_token() -> Sandbox {
    let sandbox = Sandbox::with_keys();
    sandbox.write("authenticator.c", include_str!("authenticator.c"));
    let words = "-shared -fPIC authenticator.c -lfido2 -lsodium -o token.so".split(' ');
    let cc = sandbox.command(tools::find("cc")).args(words).ran();
    assert_eq!(cc.code, Some(0), "libfido2 is missing; run `scripts/setup`\n{}", cc.stderr);
    sandbox.write("seed", Random(9).bytes(32));
    for name in ["fido2-cred", "fido2-assert"] {
        let program = tools::find(name);
        let script = format!("TOKEN_SEED=seed LD_PRELOAD=./token.so {} \"$@\"", program.display());
        sandbox.add_script(&format!("bin/{name}"), &script);
    }
    let enrol = block_with("fido2-cred -M", PAGE);
    beside_token(&sandbox, sandbox.shell(&enrol)).ok();
    sandbox.add_script("sign-with-token", &block_with("fido2-assert -G", PAGE));
    sandbox
}

pub fn beside_token(sandbox: &Sandbox, mut command: Command) -> Ran {
    command.env("PATH", sandbox.first_on_path("bin")).ran()
}

fn build(sandbox: &Sandbox, keys: &str) -> Ran {
    sandbox.write("x.toml", format!("[images.x]\n{KERNEL_AND_INIT}\n{keys}"));
    beside_token(sandbox, sandbox.tool("build --config-file x.toml --out-dir out"))
}

/// Has libfido2 check that the token made `signature` of `message` and its 37 bytes of `data`.
pub fn assert_token_signed(sandbox: &Sandbox, message: &[u8], data: &[u8], signature: &[u8]) {
    let in_cbor = [&[0x58, 37], data].concat();
    let [hash, data, signature] =
        [&Sha256::digest(message), &in_cbor[..], signature].map(Base64::encode_string);
    sandbox.write("assertion", format!("{hash}\nssh:\n{data}\n{signature}\n"));
    let words = "-V -p -i assertion token.pub eddsa".split(' ');
    sandbox.command(tools::find("fido2-assert")).args(words).ran().ok();
}

#[test]
fn the_command_in_the_docs_signs_each_file_as_libfido2_checks_it() {
    let sandbox = with_token();
    let table = block_with("./sign-with-token", PAGE);
    let (_, table) = table.split_once("[images.release.sign]").unwrap();
    let image = "board = 'baosec'\nloader.elf = 'loader'\nswap.programs = [{ elf = 'b' }]";
    build(&sandbox, &format!("{image}\n[images.x.sign]{table}")).ok();
    sandbox.run("verify out/x/xous.uf2 --with out/x/swap.uf2 --key token.pub").ok();
    sandbox.run("inspect out/x/xous.uf2").ok().prints(&["as kernel, from a FIDO2 token"]);
    assert_eq!(sandbox.inspect("out/x/loader.bin")["signature"]["by_token"], false);

    for (name, start) in [("xous.img", 0), ("swap.img", SWAP_RECORD_AT)] {
        let file = &sandbox.read(&format!("out/x/{name}"))[start..];
        assert_eq!((word(file, 68), &file[72..104]), (37, &Sha256::digest("ssh:")[..]));
        let message = Sha512::digest(&file[SIGNED_AT..]);
        assert_token_signed(&sandbox, &message, &file[72..109], &file[4..68]);
    }
    sandbox.patch("out/x/xous.img", "counter.img", |file| file[108] ^= 1);
    sandbox.run("verify counter.img --key token.pub").fails(&["does not match its contents"]);

    // A key's signature leaves nothing of the token's behind.
    sandbox.run("sign out/x/xous.img --board baosec --key dev -o dev.img").ok();
    assert_eq!(sandbox.read("dev.img")[68..SIGNED_AT], [0; 64]);
}

#[test]
fn an_assertion_may_be_its_data_and_signature_joined() {
    let sandbox = with_token();
    let joined = "./sign-with-token > answer
        { sed -n 3p answer | base64 -d | tail -c +3; sed -n 4p answer | base64 -d; } | \"$@\"";
    sandbox.add_script("joined", joined);
    let signed_by = |words: &str| {
        let sign = format!("sign = {{ command = [{words}], public-key = 'token.pub' }}");
        build(&sandbox, &format!("board = 'dabao'\n{sign}"))
    };
    signed_by("'./sign-with-token'").ok();
    for filter in ["'cat'", "'od', '-An', '-v', '-tx1'", "'openssl', 'base64'"] {
        signed_by(&format!("'./joined', {filter}")).ok().says(&["Fresh"]);
    }
    signed_by("'./joined', 'tail', '-c', '90'").fails(&["printed no signature"]);
}

#[test]
fn an_assertion_that_the_device_would_refuse_is_an_error() {
    let sandbox = with_token();
    let signed_by = |board: &str, script: &str, key: &str| {
        let sign = format!("sign.command = ['sh', '-c', '{script}']\nsign.public-key = '{key}'");
        build(&sandbox, &format!("board = '{board}'\n{sign}"))
    };
    signed_by("dabao", "./sign-with-token", "one.pub").fails(&["it is a token's assertion"]);
    let zeros = Base64::encode_string(&[0; 32]);
    let of_zeros = format!("XOUSIMG_SIGN_CLIENT_DATA_HASH={zeros} ./sign-with-token");
    signed_by("dabao", &of_zeros, "token.pub").fails(&["client data hash unchanged"]);
    signed_by("precursor", &of_zeros, "token.pub").fails(&["only a Baochip can check"]);

    let data = Base64::encode_string(&[&[0x58, 80], &[1; 80][..]].concat());
    sandbox.write("long", format!("{zeros}\nssh:\n{data}\n{}\n", Base64::encode_string(&[1; 64])));
    signed_by("dabao", "cat long", "token.pub").fails(&["80 bytes of authenticator data"]);
    assert!(!sandbox.path("out/x/xous.img").exists());
}

#[test]
fn opensshs_line_for_a_token_is_a_public_key_and_no_private_one() {
    let sandbox = Sandbox::with_keys();
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign.key = 'dev'")).ok();
    let signer = sandbox.inspect("out/x/xous.img")["signature"]["key"].clone();
    let key: [u8; 32] = from_hex(signer.as_str().unwrap()).unwrap();
    let kind = "sk-ssh-ed25519@openssh.com";
    let mut blob = Vec::new();
    for field in [kind.as_bytes(), &key, b"ssh:"] {
        blob.extend([&(field.len() as u32).to_be_bytes(), field].concat());
    }
    sandbox.write("id_sk.pub", format!("{kind} {} laptop\n", Base64::encode_string(&blob)));
    let listed = sandbox.command(tools::find("ssh-keygen")).args(["-lf", "id_sk.pub"]).ran();
    listed.ok().prints(&["ED25519-SK"]);
    sandbox.run("verify out/x/xous.img --key id_sk.pub").ok();
    let sign = "sign out/x/xous.img --board dabao --key id_sk.pub -o new.img";
    sandbox.run(sign).fails(&["is in a FIDO2 token", "`sign.command`"]);
}
