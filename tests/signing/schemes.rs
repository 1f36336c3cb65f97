//! Signed files for real devices, against `xous-tools` and OpenSSL.

use xousimg::{Image, Verifier};

use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Random, Run, Sandbox, tools, word};

const DEV: &str = "sign = { key = 'dev', min-version = 'v0.9.8-790' }";

fn openssl(sandbox: &Sandbox, words: &str) {
    sandbox.command(tools::find("openssl")).args(words.split(' ')).ran().ok();
}

fn add_key(sandbox: &Sandbox) {
    openssl(sandbox, "genpkey -algorithm ed25519 -out key.pem");
    openssl(sandbox, "pkey -in key.pem -pubout -out public.pem");
}

#[test]
fn precursor_files_are_the_incumbents() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.add_loader(0x2050_1000, 0x4000_0000);
    let keys = format!(
        "board = 'precursor'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'b' }}]\n\
         loader = {{ elf = 'loader' }}\n{DEV}"
    );
    sandbox
        .build(&keys)
        .ok()
        .says(&["anyone can sign with", "have nonzero initial values: `baud`, `retries`"]);
    sandbox.incumbent("create-image --svd precursor.svd -k kernel -i a -f b presign.img").ok();
    sandbox.incumbent("copy-object loader presign.bin").ok();
    sandbox
        .incumbent(
            "sign-image --kernel-image presign.img --kernel-output xous.img \
             --loader-image presign.bin --loader-output loader.bin",
        )
        .ok();
    for (ours, theirs) in [
        ("xous_presign.img", "presign.img"),
        ("xous.img", "xous.img"),
        ("loader.bin", "loader.bin"),
    ] {
        sandbox.assert_same(&format!("out/x/{ours}"), theirs);
    }
    sandbox.run("verify loader.bin --board precursor --key dev --elf loader").ok();
    sandbox.run("verify xous.img --board dabao").fails(&["needs a baochip one"]);
}

#[test]
fn baochip_files_are_the_incumbents() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    sandbox
        .build(&format!(
            "board = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'b' }}]\n\
             loader = {{ elf = 'loader' }}\n{DEV}"
        ))
        .ok()
        .never_says("linked at");
    sandbox
        .incumbent(
            "create-image --svd core.svd --extra-svd peri.svd -k kernel -i a -f b presign.img",
        )
        .ok();
    sandbox.incumbent("copy-object loader presign.bin --bao1x").ok();
    sandbox
        .incumbent(
            "sign-image --bao1x --kernel-image presign.img --kernel-output xous.img \
             --function-code kernel",
        )
        .ok();
    sandbox
        .incumbent(
            "sign-image --bao1x --loader-image presign.bin --loader-output loader.bin \
             --function-code loader",
        )
        .ok();
    for name in ["xous.img", "xous.uf2", "loader.bin", "loader.uf2"] {
        sandbox.assert_same(&format!("out/x/{name}"), name);
        sandbox.run(&format!("verify {name} --board dabao")).ok().says(&["signed by `dev`"]);
    }
}

#[test]
fn one_app_is_the_incumbents_and_four_point_at_their_programs() {
    let sandbox = Sandbox::like_xous_core();
    let keys = |apps: &[&str]| {
        let list: String = apps.iter().map(|name| format!("{{ elf = '{name}' }},")).collect();
        format!(
            "format = 'xous-app'\nboard = 'dabao'\nxip = [{list}]\nsign = {{ key = 'dev', \
             version = 'v0.0.0' }}"
        )
    };
    sandbox.build(&keys(&["a"])).ok();
    sandbox.incumbent("app-uf2 --elf a").ok();
    sandbox.assert_same("out/x/apps.uf2", "apps.uf2");

    let apps = ["a", "b", "c", "d"];
    sandbox.build(&keys(&apps)).ok();
    let block = sandbox.read("out/x/apps.img").split_off(768);
    for (index, name) in apps.iter().enumerate() {
        let position = word(&block, 28 + 48 * index + 8) as usize - 0x26_0000;
        assert!(block[position..].starts_with(&sandbox.memory_of(name)[0].1), "{name}");
    }
    sandbox.run("verify out/x/apps.uf2 --elf a b c d").ok();
    sandbox.incumbent("app-uf2 --elf a --elf b --elf c --elf d").ok();
    sandbox.run("verify apps.uf2").fails(&["inside the tags"]);
}

#[test]
fn swap_files_are_the_incumbents() {
    let sandbox = Sandbox::like_xous_core();
    let head = sandbox.git("rev-parse HEAD").stdout;
    let nonce = &head.trim()[head.trim().len() - 16..];
    let swap =
        format!("swap = {{ programs = [{{ elf = 'b' }}, {{ elf = 'c' }}], nonce = '{nonce}' }}");
    sandbox.build(&format!("board = 'baosec'\n{KERNEL_AND_INIT}\n{swap}\n{DEV}")).ok();
    sandbox
        .incumbent(
            "create-image --svd core.svd --extra-svd peri.svd -k kernel -i a --inis b \
             --inis c --swap 0:0x800000 --swap-name swap.img presign.img",
        )
        .ok();
    for (ours, theirs) in
        [("xous_presign.img", "presign.img"), ("swap.img", "swap.img"), ("swap.uf2", "swap.uf2")]
    {
        sandbox.assert_same(&format!("out/x/{ours}"), theirs);
    }
    sandbox
        .run("verify out/x/xous.uf2 --with swap.uf2 --elf kernel a b c")
        .ok()
        .says(&["4 processes", "swap RAM"]);

    sandbox
        .build(&format!("format = 'xous-app'\nboard = 'baosec'\n{swap}\nsign = {{ key = 'dev' }}"))
        .ok();
    sandbox.incumbent("app-uf2 --swap --elf b --elf c").ok();
    sandbox.assert_same("out/x/swap.uf2", "swap.uf2");
}

#[test]
fn precursor_swap_ends_main_ram_and_takes_its_nonce_from_the_contents() {
    let sandbox = Sandbox::like_xous_core();
    let nonce_with = |program: &str| {
        let swap = format!(
            "swap = {{ start = 0x40200000, size = '4MiB', programs = [{{ elf = '{program}' }}] }}"
        );
        sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}\n{swap}\n{DEV}")).ok();
        sandbox.inspect("out/x/swap.img")["swap_nonce"].clone()
    };
    let nonces = ["b", "c", "b"].map(nonce_with);
    assert!(nonces[0] != nonces[1] && nonces[0] == nonces[2]);
    assert_eq!(sandbox.inspect("out/x/xous.img")["ram"]["size"], 2 << 20);
}

#[test]
fn any_flipped_bit_of_the_signed_bytes_fails() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    let mut random = Random(3);
    // Each file, and where its signed bytes start.
    for (keys, files) in [
        ("board = 'precursor'", &[("xous.img", 4096), ("loader.bin", 4096)][..]),
        (
            "board = 'baosec'\nswap.programs = [{ elf = 'd' }]",
            &[("xous.img", 132), ("loader.bin", 132), ("swap.img", 3328 + 132)],
        ),
    ] {
        sandbox
            .build(&format!("{keys}\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\n{DEV}"))
            .ok();
        for &(name, start) in files {
            let mut bytes = sandbox.read(&format!("out/x/{name}"));
            let boots = |bytes: &[u8]| {
                Image::parse(name, bytes)
                    .is_ok_and(|image| !Verifier::default().verify(&image).problems.has_errors())
            };
            assert!(boots(&bytes));
            let anywhere: Vec<usize> =
                (0..40).map(|_| start + random.below(bytes.len() - start)).collect();
            for at in (start..start + 210).chain(bytes.len() - 40..bytes.len()).chain(anywhere) {
                let bit = 1 << random.below(8);
                bytes[at] ^= bit;
                assert!(!boots(&bytes), "{name} boots with byte {at} changed");
                bytes[at] ^= bit;
            }
        }
    }
    sandbox.patch("out/x/xous.uf2", "flipped.uf2", |bytes| bytes[512 * 40 + 100] ^= 1);
    sandbox.run("verify flipped.uf2").fails(&["does not match its contents"]);
    sandbox.patch("out/x/xous.uf2", "short.uf2", |bytes| bytes.truncate(512 * 40));
    sandbox.run("verify short.uf2").fails(&["truncated or damaged"]);
}

#[test]
fn keys_come_from_files_and_variables_and_are_never_shown() {
    let sandbox = Sandbox::like_xous_core();
    add_key(&sandbox);
    sandbox.add_loader(0x2050_1000, 0x4000_0000);
    let pem = String::from_utf8(sandbox.read("key.pem")).unwrap();
    let secret = &pem.lines().nth(1).unwrap()[24..];
    let keys = |sign: &str| {
        format!(
            "board = 'precursor'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\n\
             sign = {{ {sign} }}"
        )
    };
    sandbox.build(&keys("key = 'key.pem'")).ok().never_says("developer key").never_says(secret);
    sandbox.run("verify out/x/xous.img --key public.pem").ok();
    sandbox.run("verify out/x/xous.img --key dev").fails(&["not by 1c9beae3"]);
    let loader = sandbox.read("out/x/loader.bin");
    sandbox.write("signature", &loader[8..72]);
    sandbox.write("body", &loader[4096..]);
    openssl(
        &sandbox,
        "pkeyutl -verify -pubin -inkey public.pem -rawin -in body -sigfile signature",
    );

    sandbox.build(&keys("key-env = 'RELEASE_KEY'")).fails(&["`RELEASE_KEY` is not set"]);
    sandbox
        .tool("build -v --config-file x.toml --out-dir env")
        .env("RELEASE_KEY", &pem)
        .ran()
        .ok()
        .never_says(secret);
    sandbox.assert_same("out/x/xous.img", "env/x/xous.img");
    sandbox.build(&keys("key = 'public.pem'")).fails(&["it is a public key"]);
    for sign in [format!("key = {pem:?}"), format!("key-env = {pem:?}"), format!("kye = {pem:?}")] {
        sandbox.build(&keys(&sign)).exits(1).never_says(secret);
        sandbox.run("build --config-file x.toml --message-format json").exits(1).never_says(secret);
    }
    sandbox
        .tool("sign out/x/xous.img --board precursor -o o.img --key")
        .arg(&pem)
        .ran()
        .exits(2)
        .never_says(secret);
}

#[test]
fn baochip_key_slots_and_anti_rollback() {
    let sandbox = Sandbox::like_xous_core();
    add_key(&sandbox);
    let keys = |more: &str| {
        format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign = {{ key = 'key.pem', {more} }}")
    };
    sandbox.build(&keys("anti-rollback = 501")).fails(&["above the limit of 500", "x.toml:5:"]);
    sandbox.build(&keys("anti-rollback = 500")).ok().says(&["none of the four key slots"]);
    sandbox.run("verify out/x/xous.img --key public.pem").ok();
    sandbox
        .build(&keys("public-keys = [{ key = 'public.pem', tag = 'mine' }, 'dev']"))
        .ok()
        .says(&["key slots of a stock loader"]);
    let signature = &sandbox.inspect("out/x/xous.uf2")["signature"];
    assert_eq!(
        (&signature["key_name"], &signature["slots"][1]["tag"]),
        (&"mine".into(), &"dev".into())
    );
}

#[test]
fn the_version_is_the_manifests_else_gits() {
    let sandbox = Sandbox::with_programs();
    let version = |more: &str| {
        sandbox
            .build(&format!("board = 'renode'\n{KERNEL_AND_INIT}\nsign = {{ key = 'dev'{more} }}"))
            .ok();
        sandbox.inspect("out/x/xous.img")["signature"]["version"].as_str().unwrap().to_owned()
    };
    assert_eq!(version(""), "v0.0.0");
    assert_eq!(version(", version = 'v1.2.3-4-g0123456789abcdef-dirty'"), "v1.2.3-4-g1234567");
    for (words, expected) in [
        ("init -q", "v0.0.0"),
        ("commit --allow-empty -m one", "v0.0.0"),
        ("tag v2.0.1", "v2.0.1"),
        ("tag -a nightly -m tag", "v2.0.1"),
    ] {
        sandbox.git(words);
        assert_eq!(version(""), expected, "after git {words}");
    }
    sandbox.git("commit --allow-empty -m two");
    sandbox.git("config core.abbrev 40");
    assert!(version("").starts_with("v2.0.1-1-g"));
    sandbox.tool("build --config-file x.toml").env("PATH", "").ran().ok();
}

#[test]
fn signing_elsewhere_gives_the_files_that_build_would() {
    let sandbox = Sandbox::like_xous_core();
    add_key(&sandbox);
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    for (board, more, names) in [
        ("precursor", "", &["xous.img", "loader.bin"][..]),
        ("baosec", "swap.programs = [{ elf = 'b' }]", &["xous.img", "loader.bin", "swap.img"]),
    ] {
        let keys = format!(
            "board = '{board}'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\n{more}\n"
        );
        let (listed, listing) = match board {
            "baosec" => (", public-keys = ['public.pem']", "--public-key public.pem"),
            _ => ("", ""),
        };
        let sign = format!("sign = {{ key = 'key.pem', version = 'v1.0.0'{listed} }}");
        sandbox.build(&format!("{keys}{sign}")).ok();
        std::fs::rename(sandbox.path("out/x"), sandbox.path(board)).unwrap();
        for (sign, flags) in
            [("sign = { key = 'dev', version = 'v1.0.0' }", ""), ("", "--version v1.0.0")]
        {
            sandbox.build(&format!("{keys}{sign}")).ok().says(&[if sign.is_empty() {
                "is unsigned"
            } else {
                "developer key"
            }]);
            for name in names {
                sandbox
                    .run(&format!(
                        "sign out/x/{name} --board {board} --key key.pem -o signed.img {flags} \
                         {listing}"
                    ))
                    .ok();
                sandbox.assert_same("signed.img", &format!("{board}/{name}"));
            }
        }
    }
    sandbox.assert_same("signed.uf2", "baosec/swap.uf2");
    sandbox.patch("precursor/xous.img", "damaged.img", |bytes| bytes[0x2100] ^= 1);
    sandbox
        .run("sign damaged.img --board precursor --key dev -o never.img")
        .fails(&["does not match"]);
    sandbox
        .run("sign precursor/xous.img --board dabao --key dev -o never.img")
        .fails(&["RAM that dabao does not have"]);
    assert!(!sandbox.path("never.img").exists());
}

#[test]
fn every_file_is_checked_against_its_area() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.link("big", &sections(".text ax 4200000 4"), "");
    let with = |keys: &str| sandbox.build(&format!("{keys}\n{DEV}"));
    with("format = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'big' }]")
        .fails(&["too large for dabao's app area"]);
    with("format = 'xous-app'\nboard = 'baosec'\nxip = [{ elf = 'big' }]")
        .fails(&["too large for baosec's swap area"]);
    with(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'big' }}"))
        .fails(&["too large for dabao's loader area"]);
    sandbox.link(
        "loader",
        &sections(".text ax 8 4, .data aw 164 4"),
        ". = 0x60060400; [.text] . = 0x61000000; [.data]",
    );
    with(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}"))
        .fails(&["41 nonzero words"]);
}
