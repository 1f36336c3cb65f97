//! Scenarios for the vendors' releases.

use crate::support::{Run, Sandbox, tools};

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_shows_its_menu_and_leds_reads_a_code_and_survives_a_cut_of_its_power() {
    let sandbox = Sandbox::with_firmware();
    let ready = "boot ../badge\nnever panicked\nuntil FIDO.READY\nwait 3";
    let menu = "press select\nexpect-screen top.png\npress down\nexpect-screen second.png\n\
                press up\nexpect-screen top.png";
    sandbox.add_scenario("menu", &format!("{ready}\n{menu}"));
    sandbox
        .add_scenario("leds", &format!("{ready}\nexpect-leds off off white{}", " off".repeat(7)));
    sandbox
        .add_scenario("code", &format!("{ready}\ncamera qr.png\npress center\nuntil got qr data"));
    let cut = "until Cryptographic\npower-cycle in-write 2\nuntil FIDO.READY";
    sandbox.add_scenario("cut", &format!("boot ../badge\n{cut}"));
    let mut qrencode = sandbox.command(tools::find("qrencode"));
    qrencode.args(["-m", "8", "-o", "scenarios/qr.png", "test://hello"]).ran().ok();
    sandbox.run("scenario --bless").ok().prints(&["4 passed"]);
    assert!(sandbox.read("scenarios/top.png") != sandbox.read("scenarios/second.png"));
    sandbox.write("scenarios/second.png", sandbox.read("scenarios/top.png"));
    sandbox.run("scenario menu").fails(&["Reusing"]).prints(&["menu.steps:8"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_dabao_answers_by_usb_and_restarts_from_boot1() {
    let sandbox = Sandbox::with_firmware();
    let ask = "type ver xous\nuntil Xous version";
    sandbox.add_scenario("usb", &format!("boot ../dabao\n--usb\n{ask}\npower-cycle\n{ask}"));
    let in_boot1 = "boot ../boot\nboot ../dabao\n--hold prog";
    sandbox.add_scenario("boot1", &format!("{in_boot1}\ntype reset\nexpect-restart\n{ask}"));
    sandbox.run("scenario").ok().prints(&["2 passed"]);
}
