//! A package's examples as programs: the `example` key, and `--example`.

use crate::support::Sandbox;
use crate::support::project::keep;

/// `driver` has a binary and two examples; `other` and `spare` have a binary and `blink`.
fn workspace(image: &str) -> Sandbox {
    let sandbox = Sandbox::compiling();
    sandbox.add_ordinary_programs();
    let packages =
        [("driver", &["blink", "driver"][..]), ("other", &["blink"]), ("spare", &["blink"])];
    for (package, examples) in packages {
        sandbox.add_package(package, "", &keep(&format!("\"<{package} main>\"")));
        for example in examples {
            let source =
                String::from_utf8(sandbox.read(&format!("{package}/src/main.rs"))).unwrap();
            let source = source.replace(" main>", &format!(" {example}>"));
            sandbox.write(&format!("{package}/examples/{example}.rs"), source);
        }
    }
    sandbox.add_workspace(&["driver", "other", "spare"], &format!("[images.i]\n{image}"));
    sandbox
}

const XOUS: &str = "board = 'qemu-virt'\nkernel.elf = 'kernel'";

/// Each program after the kernel, as `PROCESS=PACKAGE/SOURCE`, read from the image.
fn programs(sandbox: &Sandbox, flags: &str) -> Vec<String> {
    sandbox.run(&format!("build {flags}")).ok();
    sandbox.run("extract --out-dir elf").ok();
    let mut found = Vec::new();
    for program in sandbox.inspect("")["programs"].as_array().unwrap() {
        let name = program["name"].as_str().unwrap();
        for package in ["driver", "other", "spare"] {
            for source in ["main", "blink", "driver"] {
                if sandbox.holds_text(&format!("elf/{name}.elf"), &format!("<{package} {source}>"))
                {
                    found.push(format!("{name}={package}/{source}"));
                }
            }
        }
    }
    found
}

#[test]
fn an_example_is_a_program_even_beside_a_binary_of_its_name() {
    let list = "'driver', { package = 'driver', example = 'driver', name = 'demo' }, \
                { package = 'other', example = 'blink' }";
    let sandbox = workspace(&format!("{XOUS}\ninit = [{list}]"));
    let expected = ["driver=driver/main", "demo=driver/driver", "blink=other/blink"];
    assert_eq!(programs(&sandbox, ""), expected);
    sandbox.run("check").ok();
    sandbox.edit("Cargo.toml", "'blink'", "'blnk'");
    sandbox.run("build").fails(&["no example `blnk`", "did you mean `blink`?"]);
    sandbox.edit("Cargo.toml", "'blnk'", "'blink', bin = 'other'");
    sandbox.run("build").fails(&["not both"]);
}

#[test]
fn the_flag_replaces_the_programs_of_its_package_or_adds_one() {
    let list = "'driver',\n{ package = 'driver', example = 'blink' },\n'other'";
    let sandbox = workspace(&format!("{XOUS}\ninit = [{list}]\nflasher = ['true']"));
    assert_eq!(
        programs(&sandbox, "--example driver"),
        ["driver=driver/driver", "other=other/main"]
    );
    assert_eq!(
        programs(&sandbox, "--example driver/blink"),
        ["blink=driver/blink", "other=other/main"]
    );
    sandbox.run("build --example blink").fails(&["`driver`, `other` each have", "driver/blink"]);
    sandbox.run("run --example blnk").fails(&["did you mean `blink`?"]);
    sandbox.run("flash --example other/blnk").fails(&["--example other/blnk", "mean `blink`?"]);
    sandbox.edit("Cargo.toml", "'other']", "'othr']");
    sandbox.run("build --example driver").fails(&["no package `othr`", "Cargo.toml:10:1"]);

    sandbox.add_workspace(&["driver", "spare"], &format!("[images.i]\n{XOUS}\ninit = ['spare']"));
    assert_eq!(programs(&sandbox, "--example blink"), ["blink=spare/blink"]);
    assert_eq!(
        programs(&sandbox, "--example driver"),
        ["spare=spare/main", "driver=driver/driver"]
    );
}

#[test]
fn where_there_is_only_a_kernel_the_example_is_the_kernel() {
    let sandbox = workspace("format = 'binary'\nkernel = 'driver'");
    sandbox.link_package_at("driver", 0x8000_0000);
    sandbox.edit("driver/build.rs", "link-arg-bins", "link-arg");
    sandbox.run("build --example blink").ok();
    assert!(sandbox.holds_text(&sandbox.output("i/kernel.bin"), "<driver blink>"));
}
