//! Figures that are joined over tests and scenarios, and those of a resumed run.

use super::{assert_near, flames, lcov, named};
use crate::support::baochip::bare_metal;
use crate::support::{Run, Sandbox, marked_line, tools};

const LIBRARY: &str = r#"
/// ```
/// assert_eq!(measured::sign(0), 0);
/// ```
pub fn sign(number: i32) -> i32 {
    if number > 0 { // always
        1 // positive
    } else if number < 0 {
        -1 // negative
    } else {
        0 // zero
    }
}

pub fn unused() -> u32 {
    std::hint::black_box(7) // unused
}

#[test]
fn positive() {
    (1..=1000).for_each(|number| assert_eq!(sign(number), 1)); // closure
}

#[test]
fn negative() {
    std::hint::black_box(vec![sign(-1); 50_000]);
}
"#;

#[test]
fn the_figures_of_all_tests_are_joined() {
    let sandbox = Sandbox::compiling_in("test command");
    sandbox.write("Cargo.toml", "[package]\nname = 'measured'\nedition = '2024'\n[workspace]");
    sandbox.write("src/lib.rs", LIBRARY);
    let counts = || {
        let lines = &lcov(&sandbox, "c.lcov")["lib.rs"];
        ["always", "positive", "negative", "zero", "unused", "closure"]
            .map(|it| lines[&marked_line(LIBRARY, it)])
    };
    sandbox.run("test --lib --no-run").ok();
    sandbox.run("test --coverage c.lcov").ok().says(&["Covered"]);
    assert_eq!(counts(), [1002, 1000, 1, 1, 0, 1000]);
    let mut genhtml = sandbox.command(tools::find("genhtml"));
    genhtml.args(["c.lcov", "-o", "html"]).ran().ok().prints(&["lines......: "]);

    let words = "nextest --coverage c.lcov --memory=m.json --flamegraph f.svg --trace t.json";
    sandbox.tool(words).env("PATH", tools::path_with_nextest()).ran().ok();
    assert_eq!(counts(), [1001, 1000, 1, 0, 0, 1000]);
    let heap = &named(&sandbox.json("m.json")["processes"], "measured")["peak_heap"].clone();
    assert!(heap.as_u64().unwrap() > 200_000);
    let flames = flames(&sandbox, "f.svg");
    assert!(flames.contains_key("measured::positive") && flames.contains_key("measured::negative"));
    let trace = sandbox.json("t.json").to_string();
    assert!(
        trace.contains("measured positive: kernel") && trace.contains("measured negative: kernel")
    );

    sandbox.run("test --no-run --memory").ok().says(&["nothing has run"]);
}

#[test]
fn a_budget_fails_a_run_a_test_and_a_scenario() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new . --template std").ok();
    let sign = "sign = {";
    sandbox.edit("Cargo.toml", sign, &format!("budget.peak-heap = '1MiB'\n{sign}"));
    let test = "test -p counter --test server --image dev --timeout 60";
    for words in ["run --timeout 60", "scenario", test] {
        sandbox.run(words).ok();
    }
    sandbox.edit("Cargo.toml", "peak-heap = '1MiB'", "programs.counter.peak-heap = '4KiB'");
    let text = "`counter` had 65,536 bytes of heap, and its budget is 4,096";
    sandbox.run("run --timeout 60").fails(&[text, "Cargo.toml:"]);
    sandbox.run("scenario").exits(1).prints(&["test count ... FAILED", text]);
    sandbox.run(test).fails(&[text]);
    sandbox.edit("Cargo.toml", "programs.counter.peak-heap = '4KiB'", "free-ram = '16MiB'");
    sandbox
        .run("run --timeout 60")
        .fails(&["bytes of RAM were free, and the budget is 16,777,216"]);
    sandbox.edit("Cargo.toml", "free-ram = '16MiB'", "flash = '16MiB'");

    // The snapshot is of a run that measured nothing.
    sandbox.edit("client/src/main.rs", "from_millis(10)", "from_secs(2)");
    sandbox.run("run --press until=serving --snapshot saved").ok();
    sandbox.run("run --memory=whole.json").ok();
    sandbox.run("run --resume saved --memory=m.json --trace t.json --coverage c.lcov").ok();
    let [whole, resumed] = ["whole.json", "m.json"].map(|name| sandbox.json(name));
    for field in ["ram", "peak_heap", "heap_limit"] {
        let figure = |report| named(report, "counter")[field].clone();
        assert_eq!(figure(&whole["processes"]), figure(&resumed["processes"]), "{field}");
    }
    let sizes = |report| named(report, "xous-log")["threads"][1]["stack_size"].clone();
    assert_eq!([sizes(&whole["processes"]), sizes(&resumed["processes"])], [128 << 10; 2]);
    assert!(sandbox.json("t.json").to_string().contains("xous-log: xous-log-server #1"));
    assert!(lcov(&sandbox, "c.lcov")["lib.rs"].values().any(|&count| count > 0));
}

#[test]
fn scenarios_that_share_a_boot_each_count_it() {
    let source = "li sp, 0x61200000; call 1f; say \"up\"; 2: get t0, PB_IN; j 2b
        .org 0x200; 1: addi sp, sp, -640; li t0, 16000000; 3: addi t0, t0, -1; bnez t0, 3b
        addi sp, sp, 640; ret";
    let sandbox = bare_metal("dabao", source);
    for name in ["a", "b"] {
        sandbox.add_scenario(
            name,
            &format!("boot ../out/x/baremetal.uf2\nuntil up\nnever {name}!\nwait 0.1"),
        );
    }
    for is_cached in [false, true] {
        let ran = sandbox.run("scenario --memory=m.json --flamegraph f.svg").ok();
        assert_eq!(ran.stderr.contains("Reusing"), is_cached);
        assert_near(flames(&sandbox, "f.svg")["all"], 2.0 * 32e6, 0.01);
        assert_eq!(sandbox.json("m.json")["stages"][0]["threads"][0]["peak_stack"], 640);
    }
    sandbox.run("scenario --trace t.json").ok().never_says("Reusing");
    let trace = sandbox.json("t.json").to_string();
    assert!(trace.contains("a: baremetal") && trace.contains("b: baremetal"));
}
