//! `compat` takes the command lines of `xous-tools` and writes the same files.

use crate::support::Sandbox;

#[test]
fn same_command_lines_same_files() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    let default_image = "target/riscv32imac-unknown-none-elf/release/xous_presign.img";
    sandbox.write(default_image, "");
    let create = format!(
        "create-image -s renode.svd -k kernel -i a --init b -f c --inif d -d {default_image}"
    );
    for (words, files) in [
        (create.as_str(), &[default_image][..]),
        ("create-image --ram 0x40000000:0100000000 --kernel kernel -i a ram.img", &["ram.img"]),
        (
            "create-image --svd core.svd --extra-svd peri.svd -k kernel -i a --inis b --swap 0:0x800000 --swap-name s.img --swap-debug-name s.dbg k.img",
            &["k.img", "s.img", "s.uf2", "s.dbg"],
        ),
        ("copy-object loader", &["loader.bin"]),
        ("copy-object loader table.bin --bao1x", &["table.bin"]),
        ("sign-image --kernel-output k1.img", &["k1.img"]),
        (
            "sign-image --loader-image loader.bin --loader-output l1.bin --with-jump --sig-length 768 --min-xous-ver v1.2.3-4",
            &["l1.bin"],
        ),
        ("sign-image --loader-image loader.bin --loader-output bad1.bin defile", &["bad1.bin"]),
        (
            "sign-image --bao1x --loader-image table.bin --loader-output l2.bin --function-code boot1",
            &["l2.bin", "l2.uf2"],
        ),
        (
            "sign-image --bao1x --kernel-image k.img --kernel-output bad2.img --function-code kernel defile",
            &["bad2.img", "bad2.uf2"],
        ),
        ("create-detached-app -f a --detached-offset 0x260000 app.img", &["app.img"]),
        ("app-uf2 -f b --antirollback 3", &["apps.uf2"]),
        ("app-uf2 --swap --elf a --elf b", &["swap.uf2"]),
    ] {
        sandbox.incumbent(words).ok();
        for name in files {
            std::fs::rename(sandbox.path(name), sandbox.path(format!("{name}.theirs"))).unwrap();
        }
        sandbox.run(&format!("compat {words}")).ok();
        for name in files {
            sandbox.assert_same(name, &format!("{name}.theirs"));
            sandbox.run(&format!("inspect {name}")).ok();
            if *name != "loader.bin" {
                // No Precursor reads the reshaped record of `l1.bin`.
                let is_refused = name.starts_with("bad") || *name == "l1.bin";
                sandbox.run(&format!("verify {name}")).exits(is_refused.into());
            }
        }
    }
}

#[test]
fn newer_flags_need_no_git_and_no_table() {
    let sandbox = Sandbox::with_programs();
    let flags = "--git-describe v0.10.0-19-g0d934e1 --git-rev 0d934e1aaaaaaaa0123456789abcdef";
    sandbox.run(&format!("compat app-uf2 --swap -f a {flags}")).ok();
    let summary = sandbox.inspect("swap.uf2");
    assert_eq!(
        (&summary["swap_nonce"], &summary["signature"]["version"]),
        (&"0123456789abcdef".into(), &"v0.10.0-19-g0d934e1".into())
    );

    sandbox.run("compat create-image --ram 0x61000000:0x200000 -k kernel -i a k.img").ok();
    let sign = "compat sign-image --bao1x --kernel-image k.img --kernel-output s.img --git-describe v1.0.0";
    sandbox.run(sign).fails(&["cannot read `devkey/dev.key`"]);
    sandbox.run(&format!("{sign} --kernel-key dev --antirollback-override 9")).ok();
    assert_eq!(sandbox.inspect("s.uf2")["signature"]["anti_rollback"], 9);
    sandbox.run("compat app-uf2 -f a --antirollback 501").fails(&["above the limit of 500"]);
    sandbox
        .run("compat create-image --ram 0x61000000:0x200000 -k kernel -i a --inis b k.img")
        .exits(2);
    sandbox.run("compat copy-object a a").fails(&["would replace the input"]);
}
