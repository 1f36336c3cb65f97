//! `--trace`.

use serde_json::Value;

use super::exec;
use crate::support::Sandbox;

fn time(event: &Value, field: &str) -> f64 {
    event[field].as_f64().unwrap()
}

#[test]
fn a_message_leads_from_its_sender_to_its_reply() {
    let sandbox = Sandbox::new();
    exec(&sandbox, "", &[("--trace", "t.json")], "messages").ok();
    let trace = sandbox.json("t.json");
    let events = trace["traceEvents"].as_array().unwrap();
    let with_name = |name: &'static str| events.iter().filter(move |event| event["name"] == name);
    let track = |event: &Value| {
        let found = with_name("thread_name").find(|it| it["tid"] == event["tid"]);
        found.unwrap()["args"]["name"].as_str().unwrap().to_owned()
    };

    let sent = Vec::from_iter(with_name("subject: my-queue #7"));
    let summary =
        |it: &&Value| format!("{} {}", it["args"]["kind"], it["args"]["outcome"]).replace('"', "");
    assert_eq!(
        Vec::from_iter(sent.iter().map(summary)),
        ["Scalar received", "BlockingScalar answered", "BlockingScalar not answered"]
    );
    assert!((29e3..32e3).contains(&time(&sent[1]["args"], "waited_us")), "{}", sent[1]);
    let refused = with_name("nobody: no server #7").next().unwrap();
    assert_eq!(refused["args"]["outcome"], "refused with error 9");

    let steps = Vec::from_iter(events.iter().filter(|it| it["bind_id"] == sent[1]["bind_id"]));
    let described =
        steps.iter().map(|it| format!("{} on {}", it["name"].as_str().unwrap(), track(it)));
    assert_eq!(
        Vec::from_iter(described),
        [
            "subject: my-queue #7 on thread 2, messages",
            "receive my-queue #7 on thread 3, messages",
            "reply my-queue #7 on thread 3, messages",
            "wake my-queue #7 on thread 2, messages",
        ]
    );
    assert!(steps.is_sorted_by(|one, next| time(one, "ts") < time(next, "ts")));
    assert!(with_name("time-server: ticktimer-server #1").count() >= 2);
    assert!(events.iter().any(|it| it["name"].as_str().unwrap().ends_with(" for time-server")));

    // There is one CPU, which some thread always has.
    let turns = Vec::from_iter(events.iter().filter(|event| event["cat"] == "turn"));
    assert!(turns.len() > 20);
    for pair in turns.windows(2) {
        let gap = time(pair[1], "ts") - time(pair[0], "ts") - time(pair[0], "dur");
        assert!(gap.abs() < 0.01 && pair[0]["tid"] != pair[1]["tid"], "{pair:?}");
    }
}
