//! Each template, as a new user meets it.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox};

#[test]
fn the_std_template_runs_on_the_real_kernel_and_its_test_needs_its_server() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template std myos").ok();
    let lock = sandbox.read("myos/locks/xous-kernel.lock");
    let run = |words: &str| sandbox.tool(words).current_dir(sandbox.path("myos")).ran();
    let lines = ["counter: serving as PID 5", "client: \"be\" has now been counted 3 times"];
    let booted = run("run --timeout 60").ok().prints(&lines).says(&["developer key"]);
    let booted = booted.says(&["warning: this image is for the emulator only"]);
    assert_eq!(booted.stderr.matches("warning").count(), 1);
    assert!(sandbox.read("myos/locks/xous-kernel.lock") == lock);
    run("test --image dev --timeout 60").ok().prints(&["each_word_has_its_own_count ... ok"]);
    run("scenario").ok().prints(&["test count ... ok"]);
    sandbox.edit("myos/counter/src/main.rs", "*count += 1", "*count += 2");
    run("scenario").exits(1).prints(&["scenarios/count.steps:3"]);
    run("test --image dev --timeout 60 --test server").exits(101).prints(&["[2, 2, 4]"]);
}

#[test]
fn the_xous_template_boots_and_its_checks_can_fail() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new myos").ok();
    let run = || sandbox.tool("run --timeout 60").current_dir(sandbox.path("myos")).ran();
    let lines = [
        "ram-app: .rodata, .data and .bss ok",
        "flash-app: .rodata, .data and .bss ok",
        "flash-app; its code is at physical page 0x2000",
        "all 2 programs passed",
    ];
    run().ok().prints(&lines).never_says("warning");
    sandbox.run("new myos").fails(&["already exists"]);

    let image = sandbox.output("dev/xous.img");
    let boot_with = |change: &dyn Fn(&mut Vec<u8>)| {
        sandbox.patch(&image, "changed.img", change);
        let mut qemu = sandbox.command(crate::support::tools::find("qemu-system-riscv32"));
        qemu.args("-M virt -nic none -nographic -device".split(' '));
        qemu.args(["loader,file=changed.img,addr=0x20000000,force-raw=on", "-bios"]);
        qemu.arg(sandbox.output("dev/loader.bin")).ran()
    };
    boot_with(&|image| image[40] ^= 1).exits(1).prints(&["bad CRC"]);
    boot_with(&|image| {
        // `.data` follows the code, which may hold the same constant.
        let at =
            image.windows(4).rposition(|bytes| bytes == 0x600d_da7a_u32.to_le_bytes()).unwrap();
        image[at] ^= 1;
    })
    .exits(1)
    .prints(&[".data", "flash-app failed"]);
    sandbox.edit("myos/ram-app/src/main.rs", "exit(0)", "exit(3)");
    run().exits(1).prints(&["ram-app failed with status 3"]);

    sandbox.edit("myos/ram-app/src/main.rs", "exit(3)", "exit(0)");
    sandbox.edit(
        "myos/Cargo.toml",
        "board =",
        "dialect = 'book'\nboot-flags = ['absolute']\nboard =",
    );
    run().ok().prints(&lines);
}

#[test]
fn the_app_template_goes_from_new_to_uf2() {
    let sandbox = Sandbox::compiling();
    sandbox.tool("new --template app").arg("My App").ran().ok();
    sandbox
        .tool("build")
        .current_dir(sandbox.path("My App"))
        .ran()
        .ok()
        .says(&["halts on this file unless the chip is in developer mode"])
        .never_says("sign.version");
    sandbox.patch(&sandbox.output("app/apps.uf2"), "apps.uf2", |_| ());
    sandbox.run("verify apps.uf2 --board dabao --key dev").ok();
    let summary = sandbox.inspect("apps.uf2");
    assert_eq!(
        (&summary["programs"][0]["name"], &summary["signature"]["version"]),
        (&"my-app".into(), &"v0.1.0".into())
    );

    // The README's steps for a new board, on a release that someone else signed.
    let vendor = Sandbox::with_keys();
    let parts = format!("board = 'dabao'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'");
    let sign = "sign = { key = 'one.pem', public-keys = ['one.pub', 'bao2', 'beta', 'dev'] }";
    vendor.build(&format!("{parts}\n{sign}")).ok();
    for name in ["loader.uf2", "xous.uf2"] {
        sandbox.write(&format!("My App/{name}"), vendor.read(&format!("out/x/{name}")));
    }
    std::fs::create_dir(sandbox.path("drive")).unwrap();
    let readme = String::from_utf8(sandbox.read("My App/README.md")).unwrap();
    let commands = readme.lines().filter_map(|line| line.strip_prefix("cargo xousimg "));
    // The template with a screen needs a terminal and the vendor's release.
    for line in commands.filter(|line| !line.contains("--screen")) {
        let words = line.split('#').next().unwrap();
        let flags = if words.starts_with("flash") { "--to ../drive --yes" } else { "" };
        sandbox.tool(&format!("{words} {flags}")).current_dir(sandbox.path("My App")).ran().ok();
    }
    let on_device = "verify drive/dev-loader.uf2 --with drive/xous.uf2 --with drive/apps.uf2";
    sandbox.run(on_device).ok().says(&["erases its device secrets"]).never_says("halts");
}

#[test]
fn a_program_is_added_as_the_xous_templates_readme_says() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new .").ok();
    let readme = String::from_utf8(sandbox.read("README.md")).unwrap();
    let (old, new) = ("name = \"ram-app\"", "name = \"my-app\"");
    for step in ["`ram-app` to `my-app`", &format!("both `{old}` lines to `{new}`"), "`members`"] {
        assert!(readme.contains(step), "{step}");
    }
    sandbox.command("cp").args(["-r", "ram-app", "my-app"]).ran().ok();
    sandbox.edit("my-app/Cargo.toml", old, new);
    sandbox.edit("my-app/Cargo.toml", old, new);
    sandbox.edit("Cargo.toml", "members = [", "members = [\"my-app\", ");
    sandbox.edit("Cargo.toml", "xip = [", "xip = [\"my-app\", ");
    let lines = ["my-app: .rodata, .data and .bss ok", "all 3 programs passed"];
    sandbox.run("run --timeout 60").ok().prints(&lines).never_says("warning");
}

#[test]
fn plain_cargo_checks_each_template_whether_or_not_the_target_is_installed() {
    for name in ["xous", "riscv-linux", "app", "std"] {
        let sandbox = Sandbox::compiling();
        sandbox.run(&format!("new --template {name} usual")).ok();
        // A Rust that has no RISC-V library.
        sandbox.add_script(
            "bare/rustc",
            "if [ \"$*\" = '--print sysroot' ]; then dirname \"$0\"; else exec rustc \"$@\"; fi",
        );
        let mut new = sandbox.tool(&format!("new --template {name} hosted"));
        new.env("RUSTC", sandbox.path("bare/rustc")).ran().ok();
        assert!(!sandbox.path("hosted/.cargo").exists());
        for dir in ["usual", "hosted"] {
            let mut cargo = sandbox.command("cargo");
            cargo.arg("check").current_dir(sandbox.path(dir)).ran().ok().never_says("warning");
        }
    }
}

#[test]
fn an_editor_gets_cargos_messages_from_the_command_in_the_settings() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template riscv-linux .").ok();
    let command = &sandbox.json(".vscode/settings.json")["rust-analyzer.check.overrideCommand"];
    let words: Vec<String> = serde_json::from_value(command.clone()).unwrap();
    let settings = String::from_utf8(sandbox.read("rust-analyzer.toml")).unwrap();
    let settings: toml::Table = settings.parse().unwrap();
    assert_eq!(settings["check"]["overrideCommand"], words.clone().into());
    let check = || sandbox.run(&words[2..].join(" "));
    check().ok().never_says("compiler-message");
    sandbox.edit("src/main.rs", "#[panic_handler]", "const N: u8 = ();\n#[panic_handler]");
    check().exits(1).prints(&["compiler-message", r#""file_name":"src/main.rs""#, "E0308"]);
}

/// Stands for a Dabao's HAL service, and prints what it is asked. Every pin reads as low.
const SERVICES: &str = r#"
fn main() {
    let names = xous_api_names::XousNames::new().unwrap();
    let hal = names.register_name(bao1x_api::SERVER_NAME_BAO1X_HAL, None).unwrap();
    loop {
        let envelope = xous::receive_message(hal).unwrap();
        if let xous::Message::BlockingScalar(it) = envelope.body {
            println!("asked {} {} {} {}", it.id, it.arg1, it.arg2, it.arg3);
            xous::return_scalar5(envelope.sender, 0, 0, 0, 0, 0).unwrap();
        }
    }
}"#;

#[test]
fn the_app_template_drives_its_pins_or_says_what_is_missing() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template app hello").ok();
    let run = |words: &str| sandbox.tool(words).current_dir(sandbox.path("hello")).ran();
    let missing = ["the USB service is missing", "the HAL service is missing"];
    run("run --until for --timeout 60").ok().prints(&missing).never_says("missing-server");
    run("test").ok().prints(&["1 passed"]);
    run("scenario").ok().prints(&["test start ... ok"]);

    sandbox.write("hello/src/bin/services.rs", SERVICES);
    sandbox.edit("hello/Cargo.toml", "xip = [", "xip = [{ package = 'hello', bin = 'services' }, ");
    let (preemption, led_on, button) = ("asked 64 1", "asked 5 1 2 2", "asked 6 1");
    let ran = run("run --until for --timeout 60").ok().never_says(missing[1]);
    ran.prints(&[preemption, led_on, button, "the button is pressed"]);

    // The usual way to connect does not wait, and panics.
    sandbox.write("hello/src/bin/services.rs", "fn main() { bao1x_api::IoxHal::new(); }");
    let ran = run("run --timeout 60").never_says("panic-to-screen");
    ran.fails(&["asked for the server `_bao1x-SoC HAL_`", "`--system DIR`"]);
}

#[test]
fn the_baremetal_template_prints_and_blinks_once_a_second() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template baremetal riscv-rt").ok();
    let run = |words: &str| sandbox.tool(words).current_dir(sandbox.path("riscv-rt")).ran();
    run("run --until 2 --timeout 60")
        .ok()
        .prints(&["my-riscv-rt: blink 1\n"])
        .never_says("boot1-entry")
        .never_says("warning");
    let readme = String::from_utf8(sandbox.read("riscv-rt/README.md")).unwrap();
    let words = "run --pins --press PB3,wait=2";
    assert!(readme.contains(words));
    let blink = ["PB1 high, after 500 ms low", "PB1 low, after 500 ms high"];
    run(words).ok().prints(&["the button is pressed\n"]).says(&blink);

    let board = String::from_utf8(sandbox.read("riscv-rt/src/board.rs")).unwrap().replace('_', "");
    let registers = crate::support::utralib::constants("bao1x");
    for (name, register) in [
        ("ADDRESS", "UDMA_UART_2.REG_TX_SADDR"),
        ("LENGTH", "UDMA_UART_2.REG_TX_SIZE"),
        ("CONTROL", "UDMA_UART_2.REG_TX_CFG"),
        ("STATUS", "UDMA_UART_2.REG_STATUS"),
        ("FUNCTION", "IOX.SFR_AFSEL_CRAFSEL2"),
        ("OUTPUT", "IOX.SFR_GPIOOUT_CRGO1"),
        ("ISOUTPUT", "IOX.SFR_GPIOOE_CRGOE1"),
        ("PULLUP", "IOX.SFR_GPIOPU_CRGPU1"),
        ("INPUT", "IOX.SFR_GPIOIN_SRGI1"),
        ("COUNT", "TICKTIMER.TIME0"),
        ("CYCLESPERCOUNT", "TICKTIMER.CLOCKS_PER_TICK"),
    ] {
        let line = format!("const {name}: Register = Register({:#x});", registers[register]);
        assert!(board.contains(&line), "{line}");
    }
}
