//! The page of `run --web`, in Chromium.

use serde_json::json;

use crate::support::background::eventually;
use crate::support::baochip::{SIGN, bare_metal, menu};
use crate::support::browser::{ARROW_DOWN, Browser, ENTER};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox};

/// The row of the menu's cursor, as the canvas has it.
const CURSOR: &str = "$('screen').getContext('2d').getImageData(0, 0, 1, 128).data
    .filter((_, index) => index % 4 == 0).indexOf(255)";

fn wait_for_cursor(browser: &Browser<'_>, row: u32) {
    browser.wait_for(&format!("{CURSOR} == {row}"));
}

#[test]
fn what_is_done_by_mouse_and_keyboard_is_recorded_as_a_scenario_that_passes() {
    let sandbox = menu();
    sandbox.run("run out/x --screenshot photo.png").ok();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --web"));
    let browser = Browser::open(&sandbox, &run.url());
    browser.wait_for_text("console", "menu is up");
    browser.click("#key-down");
    wait_for_cursor(&browser, 1);
    browser.wait_for("/press down|hold down \\d/.test($('recording').textContent)");
    browser.type_into("body", ARROW_DOWN);
    wait_for_cursor(&browser, 2);
    browser.click("#expect-screen");
    browser.type_into("body", ENTER);
    browser.wait_for_text("console", "is chosen");
    browser.type_into("#line", &format!("xyz{ENTER}"));
    browser.wait_for_text("console", "XYZ");
    browser.evaluate(
        "(() => {
           const node = [...$('console').childNodes].findLast(it => it.textContent.includes('Z'));
           const at = node.textContent.indexOf('Z');
           getSelection().setBaseAndExtent(node, at, node, at + 1) })()",
    );
    browser.wait_for("!$('expect-text').disabled");
    browser.click("#expect-text");
    browser.type_into("#camera", sandbox.path("photo.png").to_str().unwrap());
    browser.wait_for_text("recording", "camera");
    browser.click("#tilt option:last-child");
    browser.click("#cable");
    browser.wait_for_text("cable", "is plugged in");
    browser.click("#pin-PC5");
    browser.wait_for("$('pin-PC5').dataset.level == 'low'");
    browser.click("#restart");
    wait_for_cursor(&browser, 0);
    browser.click("#saving button");
    browser.wait_for_text("saved", "scenarios/recorded.steps");
    let log = browser.post("/se/log", json!({ "type": "browser" })).to_string();
    assert!(!log.contains("SEVERE"), "{log}");
    browser.click("#saving button");
    browser.wait_for_text("message", "exists already");

    let recorded = String::from_utf8(sandbox.read("scenarios/recorded.steps")).unwrap();
    let steps = recorded.lines().filter(|line| !line.starts_with("wait "));
    // On a busy machine, a click may last long enough to be a hold.
    let as_press = |line: &str| match Vec::from_iter(line.split(' '))[..] {
        ["hold", key, _] => format!("press {key}"),
        _ => line.to_owned(),
    };
    let steps = Vec::from_iter(steps.filter(|it| !it.starts_with("release")).map(as_press));
    let expected = "boot ../out/x; press down; press down; expect-screen recorded/screen-1.png; \
                    press select; type xyz; until Z; camera recorded/camera-2.png; tilt right; \
                    plug; pin PC5 low; power-cycle";
    assert_eq!(steps.join("; ").replace("hold ", "press "), expected);
    sandbox.run("scenario --show-output").ok().prints(&["001 is chosen\nXYZ"]);

    browser.type_into("#line", &format!("!{ENTER}"));
    browser.wait_for_text("ending", "The run has ended with an error");
    browser
        .wait_for("$('ending').innerText.includes('crashed') && $('key-up').matches(':disabled')");
    run.finish().fails(&["crashed"]);
}

#[test]
fn it_lists_processes_shows_text_as_text_pauses_and_fits_a_narrow_dark_window() {
    let sandbox = Sandbox::with_programs();
    let markup = "<img src=x onerror=alert(1)><b>";
    let loader = format!("put PB_IS_OUTPUT, 2; put PB_OUT, 2; say \"\\033[31m{markup}\"");
    sandbox.add_stand_in_loader(&loader, "");
    sandbox
        .build(&format!("board = 'dabao'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}"))
        .ok();
    let words = "run out/x --web --part led:PB1,colour=green --part st7789:dc=PC2";
    let run = sandbox.start("run", &mut sandbox.tool(words));
    let browser = Browser::open(&sandbox, &run.url());
    browser.wait_for_text("console", "a program runs");
    browser.wait_for(&format!("$('console').textContent.includes('{markup}')"));
    assert_eq!(browser.evaluate("$('console').textContent.includes('[31m')"), false);
    assert_eq!(browser.evaluate("document.querySelectorAll('img, b').length"), 0);
    browser.wait_for("[...$('programs').rows].some(row => row.cells[1].textContent == 'a')");
    assert_eq!(browser.evaluate("document.querySelector('.led').title"), "#00ff00");
    let others =
        "performance.getEntriesByType('resource').filter(it => !it.name.startsWith(location))";
    assert_eq!(browser.evaluate(others), json!([]));

    browser.click("#pause");
    browser.wait_for_text("clock", "paused at");
    let snapshot = |name: &str| {
        browser.click("#snapshot");
        eventually(|| {
            std::fs::rename(sandbox.path("board.snapshot"), sandbox.path(name))
                .map_err(|it| it.to_string())
        });
    };
    snapshot("first");
    let brightness = "getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]";
    browser.wait_for(&format!("{brightness} > 200"));
    let dark = json!([{ "name": "prefers-color-scheme", "value": "dark" }]);
    browser.devtools("Emulation.setEmulatedMedia", json!({ "features": dark }));
    let phone = json!({ "width": 340, "height": 700, "deviceScaleFactor": 2, "mobile": false });
    browser.devtools("Emulation.setDeviceMetricsOverride", phone);
    browser.wait_for(&format!("{brightness} < 50 && innerWidth == 340"));
    browser.wait_for("document.documentElement.scrollWidth <= 340");
    browser.wait_for("$('screen').getBoundingClientRect().width * devicePixelRatio == 2 * 240");
    snapshot("second");
    sandbox.assert_same("first", "second");
    sandbox.tool("run --resume first --press expect-leds=green").ran().ok();

    run.signal("-KILL");
    browser.wait_for_text("ending", "The run has ended");
}

#[test]
fn it_shows_a_stack_as_that_grows() {
    let source = "li sp, 0x61200000; nop; addi sp, sp, -1024
        1: get t0, PB_IN; andi t0, t0, 4; bnez t0, 1b; addi sp, sp, -2048; j .";
    let sandbox = bare_metal("dabao", source);
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --web --part button:PB2"));
    let browser = Browser::open(&sandbox, &run.url());
    browser.wait_for_text("programs", "1 / 2,048");
    browser.click("#key-PB2");
    browser.wait_for_text("programs", "3 / 2,048");
}
