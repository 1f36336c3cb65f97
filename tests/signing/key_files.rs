//! Keys as OpenSSL and ssh-keygen write them, and as people then keep them.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Run, Sandbox, as_people_save_it, tools};

/// A sandbox with `key.pem` and `key.pub` from OpenSSL, and `id` and `id.pub` from ssh-keygen.
pub fn with_keys() -> Sandbox {
    tools::find("openssl");
    tools::find("ssh-keygen");
    let sandbox = Sandbox::with_programs();
    shell(
        &sandbox,
        "openssl genpkey -algorithm ed25519 -out key.pem
         openssl pkey -in key.pem -pubout -out key.pub
         ssh-keygen -q -t ed25519 -N '' -C 'a comment' -f id",
    );
    sandbox
}

fn shell(sandbox: &Sandbox, script: &str) {
    sandbox.command("sh").args(["-ec", script]).ran().ok();
}

pub fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}

fn build(sandbox: &Sandbox, key: &str) -> Ran {
    sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}\nsign = {{ {key} }}"))
}

fn verify(sandbox: &Sandbox, key: &str) -> Ran {
    sandbox.tool("verify out/x/xous.img --key").arg(key).ran()
}

/// The command that a message suggests, for the file `key`.
fn suggested(ran: &Ran, key: &str) -> String {
    let (_, help) = ran.stderr.rsplit_once("help: ").unwrap();
    help.split('`').nth(1).unwrap().replace("KEY", key)
}

#[test]
fn every_form_of_a_key_opens() {
    let sandbox = with_keys();
    shell(
        &sandbox,
        "openssl pkey -in key.pem -outform DER -out key.der
         openssl pkey -in key.pem -pubout -outform DER -out public.der
         openssl base64 -in key.der -out der.b64
         openssl base64 -in key.pem -out pem.b64
         openssl pkey -in key.pem -text -out explained.pem
         openssl req -new -x509 -key key.pem -subj /CN=test | cat - key.pem > bundle.pem",
    );
    for name in ["key.der", "der.b64", "pem.b64", "explained.pem", "bundle.pem"] {
        build(&sandbox, &format!("key = '{name}'")).ok();
        verify(&sandbox, "public.der").ok();
    }
    for (private, public) in [("key.pem", "key.pub"), ("id", "id.pub")] {
        let publics = as_people_save_it(&text(&sandbox, public));
        for (private, public) in as_people_save_it(&text(&sandbox, private)).iter().zip(publics) {
            sandbox.write("saved", private);
            sandbox.write("saved.pub", public);
            build(&sandbox, "key = 'saved'").ok();
            verify(&sandbox, "saved.pub").ok();
        }
    }
    verify(&sandbox, &text(&sandbox, "id.pub")).ok();
    verify(&sandbox, "key.pub").exits(1);
}

#[test]
fn the_command_suggested_for_an_encrypted_key_works() {
    let sandbox = with_keys();
    for form in ["PEM", "DER"] {
        let encrypt = "openssl pkcs8 -topk8 -in key.pem -passout pass:secret -out locked -outform";
        shell(&sandbox, &format!("rm -f plain.pem; {encrypt} {form}"));
        let refused = build(&sandbox, "key = 'locked'").fails(&["locked`", "it is encrypted"]);
        shell(&sandbox, &format!("{} -passin pass:secret", suggested(&refused, "locked")));
        build(&sandbox, "key = 'plain.pem'").ok();
        verify(&sandbox, "key.pub").ok();
    }
    shell(&sandbox, "ssh-keygen -p -N secret -f id");
    let refused = build(&sandbox, "key = 'id'").fails(&["an encrypted OpenSSH key"]);
    shell(&sandbox, &format!("{} -P secret", suggested(&refused, "id")));
    build(&sandbox, "key = 'plain.key'").ok();
    verify(&sandbox, "id").ok();
}

#[test]
fn another_kind_of_key_is_named() {
    let sandbox = with_keys();
    for (name, make) in [
        ("RSA", "openssl genpkey -algorithm rsa -out other"),
        ("RSA", "openssl genpkey -algorithm rsa -outform DER -out other"),
        ("RSA", "ssh-keygen -q -t rsa -b 1024 -N '' -f other"),
        ("ECDSA", "openssl ecparam -genkey -name prime256v1 -out other"),
        ("ECDSA", "openssl ecparam -genkey -name prime256v1 -noout -outform DER -out other"),
        ("ECDSA", "ssh-keygen -q -t ecdsa -N secret -f other"),
        ("Ed448", "openssl genpkey -algorithm ed448 -out other"),
        ("X25519", "openssl genpkey -algorithm x25519 -outform DER -out other"),
    ] {
        shell(&sandbox, &format!("rm -f other; {make}"));
        let refused = build(&sandbox, "key = 'other'").fails(&[&format!("algorithm is {name}")]);
        shell(&sandbox, &suggested(&refused, ""));
    }
    build(&sandbox, "key = 'id.pub'").fails(&["it is a public key"]);
    build(&sandbox, "key = 'new.pem'").ok();
    verify(&sandbox, "other.pub").fails(&["algorithm is ECDSA"]);
    for form in ["PEM", "DER"] {
        let certify = "openssl req -new -x509 -key new.pem -subj /CN=test -out cert -outform";
        shell(&sandbox, &format!("{certify} {form}"));
        let refused = verify(&sandbox, "cert").fails(&["it is a certificate"]);
        shell(&sandbox, &suggested(&refused, "cert"));
        verify(&sandbox, "key.pub").ok();
    }
}

#[test]
fn a_key_pasted_in_the_wrong_place_is_not_shown() {
    let sandbox = with_keys();
    shell(&sandbox, "openssl base64 -in key.pem -out pem.b64");
    for name in ["key.pem", "id", "pem.b64"] {
        let key = text(&sandbox, name);
        let body: Vec<&str> = key.lines().filter(|line| !line.starts_with("-----")).collect();
        let mut runs = Vec::new();
        for pasted in [key.clone(), key.replace('\n', "\r\n"), body.join("\n"), body.concat()] {
            for setting in ["key", "key-env", "version", "anti-rollback", "command"] {
                runs.push(build(&sandbox, &format!("{setting} = {pasted:?}")));
                runs.push(sandbox.run("build --config-file x.toml --message-format json"));
            }
            runs.push(build(&sandbox, &format!("key = 'dev', version = '''{pasted}'''")));
            for words in ["sign x -o y --board dabao --key", "inspect", "inspect --"] {
                runs.push(sandbox.tool(words).arg(&pasted).ran());
            }
        }
        runs.push(sandbox.run(&format!("build --config-file {name}")));
        for mut ran in runs {
            assert_ne!(ran.code, Some(0));
            for line in body.iter().filter(|line| line.len() >= 40) {
                ran = ran.never_says(&line[24..40]);
            }
        }
    }
}
