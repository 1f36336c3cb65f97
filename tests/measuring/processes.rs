//! The memory, the flame graph and the lines of a program on the real kernel.

use serde_json::Value;

use super::{SOURCE, assert_near, exec, flames, lcov, named, place_of};
use crate::support::{Sandbox, marked_line};

fn kibibytes(bytes: &Value) -> u64 {
    bytes.as_u64().unwrap() / 1024
}

#[test]
fn peaks_outlive_what_was_freed_and_lead_to_their_lines() {
    let sandbox = Sandbox::new();
    exec(&sandbox, "--device-limits", &[("--memory", "m.json")], "peaks")
        .ok()
        .never_says("warning");
    let report = sandbox.json("m.json");
    let subject = named(&report["processes"], "subject");
    assert!((300..=384).contains(&kibibytes(&subject["peak_heap"])), "{subject}");
    assert_eq!(kibibytes(&subject["heap_limit"]), 512);
    assert!(
        subject["heap_growth"][0]["place"].as_str().unwrap().ends_with(&place_of("the allocation"))
    );
    // The heap, and the two largest stacks.
    assert!((540..700).contains(&kibibytes(&subject["peak_ram"])), "{subject}");
    assert_eq!(subject["ram"], 0);

    let threads = subject["threads"].as_array().unwrap();
    let sizes = Vec::from_iter(threads.iter().map(|it| kibibytes(&it["stack_size"])));
    assert_eq!(sizes, [132, 64, 256]);
    for (thread, least) in threads.iter().zip([40, 20, 200_000 / 1024]) {
        assert!((least..least + 6).contains(&kibibytes(&thread["peak_stack"])), "{thread}");
    }
    let [frame, recursion] = [0, 2].map(|index| &threads[index]["frames"][0]);
    assert!(frame["function"].as_str().unwrap().contains("large_frame") && frame["count"] == 1);
    assert_eq!(recursion["function"], "subject::recurse");
    assert_near(recursion["count"].as_f64().unwrap(), 200.0, 0.03);

    let others = report["processes"].as_array().unwrap().iter().map(|it| kibibytes(&it["ram"]));
    let [size, free, least] =
        ["ram_size", "free_ram", "least_free_ram"].map(|it| kibibytes(&report[it]));
    assert_eq!(others.sum::<u64>() + free, size);
    assert!(least + kibibytes(&subject["peak_ram"]) <= free + 64, "{report}");

    let table = exec(&sandbox, "--memory", &[], "peaks").ok();
    assert_eq!(table.stdout, "");
    table.says(&["thread 3", "12 MiB", "xous-log", "least free RAM", &place_of("the allocation")]);
}

#[test]
fn a_stack_near_its_end_or_past_it_gets_a_warning() {
    let sandbox = Sandbox::new();
    let near = exec(&sandbox, "--memory", &[], "near").ok();
    near.says(&["a stack of `subject` came within a tenth of its end", "of 65,536", "large_frame"]);
    let crash = exec(&sandbox, "--memory --device-limits", &[], "overflow");
    crash.fails(&["a stack of `subject` has overflowed", "subject::recurse", "crashed"]);
}

#[test]
fn the_list_of_threads_is_bounded() {
    let sandbox = Sandbox::new();
    exec(&sandbox, "", &[("--memory", "m.json")], "many").ok();
    let report = sandbox.json("m.json");
    assert_eq!(named(&report["processes"], "subject")["threads"].as_array().unwrap().len(), 256);
}

#[test]
fn the_flame_graph_has_callers_inlined_functions_and_the_kernel() {
    let sandbox = Sandbox::new();
    let ran =
        exec(&sandbox, "", &[("--flamegraph", "f.svg"), ("--coverage", "c.lcov")], "work").ok();
    let hottest = ran.stderr.lines().skip_while(|line| !line.contains("Hottest")).nth(2).unwrap();
    assert!(hottest.contains("subject::spin") && hottest.contains("src/main.rs:"), "{hottest}");
    let flames = flames(&sandbox, "f.svg");
    assert_near(flames["subject::heavy"] / flames["subject::light"], 3.0, 0.02);
    assert_near(flames["inlined_spin"], flames["subject::spin"], 0.01);
    // The calls that the panic has left are not the callers of what comes after it.
    assert!(flames["subject::throws"] < flames["subject::light"] / 2.0);
    assert!(flames["_start"] < flames["subject::main"] / 10.0);
    for name in ["kernel", "[system call]", "[fault]", "[interrupt]", "xous-log"] {
        assert!(flames.contains_key(name), "no {name}");
    }

    let files = lcov(&sandbox, "c.lcov");
    assert_eq!(Vec::from_iter(files.keys()), ["main.rs"]);
    let count = |mark: &str| files["main.rs"][&marked_line(SOURCE, mark)];
    assert_eq!([count("the call"), count("no job"), count("the allocation")], [1, 0, 0]);
}

#[test]
fn measuring_changes_nothing_that_the_guest_can_see() {
    let sandbox = Sandbox::new();
    let all = [("--memory", "m"), ("--flamegraph", "f"), ("--coverage", "c"), ("--trace", "t")];
    let mut outputs = Vec::new();
    for seed in ["--seed 1", "--seed 2"] {
        let plain = exec(&sandbox, seed, &[], "race").ok().stdout;
        assert_eq!(exec(&sandbox, seed, &all, "race").ok().stdout, plain);
        outputs.push(plain);
    }
    assert_ne!(outputs[0], outputs[1]);
}
