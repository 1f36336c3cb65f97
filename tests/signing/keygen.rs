//! `keygen`, with OpenSSL as the other reader.

use std::os::unix::fs::{PermissionsExt, symlink};

use xousimg_model::units::to_hex;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox, TOOL, tools};

#[test]
fn a_new_key_is_private_signs_and_is_what_openssl_reads() {
    let sandbox = Sandbox::with_programs();
    let with_open_umask = ["-c", "umask 0; exec \"$0\" keygen one.pem", TOOL];
    let ran = sandbox.command("sh").args(with_open_umask).ran().ok();
    assert_eq!(sandbox.path("one.pem").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let words = "pkey -in one.pem -pubout -outform DER -out one.der";
    sandbox.command(tools::find("openssl")).args(words.split(' ')).ran().ok();
    let public = to_hex(&sandbox.read("one.der")[12..]);
    assert_eq!(ran.stdout, format!("{public}\n"));
    let pem = String::from_utf8(sandbox.read("one.pem")).unwrap();
    ran.never_says(pem.lines().nth(1).unwrap());

    assert_ne!(sandbox.run("keygen two.pem").ok().stdout.trim(), public);
    sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}\nsign.key = 'one.pem'")).ok();
    sandbox.run(&format!("verify out/x --key {public}")).ok();
}

#[test]
fn nothing_is_overwritten_and_no_link_is_followed() {
    let sandbox = Sandbox::new();
    sandbox.write("old.pem", "precious");
    symlink("old.pem", sandbox.path("link")).unwrap();
    symlink("absent", sandbox.path("dangling")).unwrap();
    for name in ["old.pem", "link", "dangling"] {
        assert_eq!(sandbox.run(&format!("keygen {name}")).fails(&["already exists"]).stdout, "");
    }
    assert_eq!(sandbox.read("old.pem"), b"precious");
    assert!(!sandbox.path("absent").exists());
    sandbox.run("keygen keys/new.pem").fails(&["create the directory first"]);
    sandbox.run("keygen dev").fails(&["developer key", "dev.pem"]);
}
