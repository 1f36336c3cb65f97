//! The results in JUnit's XML, which CI services show.

use std::io;
use std::time::Duration;

use anstream::adapter::strip_str;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use xousimg_model::text::escape;

use super::report::{TestReport, TestResult, Verdict};
use crate::ui::redact_keys::hide_keys;

const SUITE: &str = "scenarios";
/// How many lines of each console are kept. CI services refuse a large file.
const KEPT_LINES: usize = 200;

pub fn document(report: &TestReport) -> Vec<u8> {
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    write_suites(&mut writer, report).expect("a `Vec` takes every byte");
    [writer.into_inner(), b"\n".to_vec()].concat()
}

fn write_suites(writer: &mut Writer<Vec<u8>>, report: &TestReport) -> io::Result<()> {
    let count = |is_kind: fn(&Verdict) -> bool| {
        report.outcomes.iter().filter(|it| is_kind(&it.verdict)).count().to_string()
    };
    let totals = [
        ("name", SUITE.to_owned()),
        ("tests", count(|_| true)),
        ("failures", count(|it| matches!(it, Verdict::Failed(_)))),
        ("errors", "0".to_owned()),
        ("skipped", count(|it| matches!(it, Verdict::Ignored(_)))),
        ("time", seconds(report.time())),
    ];
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    writer.create_element("testsuites").write_inner_content(|writer| {
        let totals = totals.iter().map(|(name, value)| (*name, value.as_str()));
        let cases =
            |writer: &mut _| report.outcomes.iter().try_for_each(|it| write_case(writer, it));
        writer.create_element("testsuite").with_attributes(totals).write_inner_content(cases)?;
        Ok(())
    })?;
    Ok(())
}

fn write_case(writer: &mut Writer<Vec<u8>>, outcome: &TestResult) -> io::Result<()> {
    let (name, time) = (as_text(&outcome.name), seconds(outcome.time));
    let attributes = [("name", name.as_str()), ("classname", SUITE), ("time", &time)];
    writer.create_element("testcase").with_attributes(attributes).write_inner_content(
        |writer| {
            if let Verdict::Ignored(why) = &outcome.verdict {
                writer
                    .create_element("skipped")
                    .with_attribute(("message", &*as_text(why)))
                    .write_empty()?;
            }
            if let Some(first) = outcome.problems().and_then(|problems| problems.iter().next()) {
                let attributes = [("message", &*as_text(&first.message)), ("type", first.code)];
                let text = as_text(&strip_str(&outcome.explanation()).to_string());
                let failure = writer.create_element("failure").with_attributes(attributes);
                failure.write_text_content(BytesText::new(&text))?;
            }
            let lines = outcome.log.lines();
            let text = as_text(&lines[lines.len().saturating_sub(KEPT_LINES)..].join("\n"));
            writer.create_element("system-out").write_text_content(BytesText::new(&text)).map(drop)
        },
    )?;
    Ok(())
}

/// XML has no way to write most control characters, nor U+FFFE and U+FFFF.
fn as_text(text: &str) -> String {
    let lines = Vec::from_iter(hide_keys(text).lines().map(escape));
    lines.join("\n").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn seconds(time: Duration) -> String {
    format!("{:.3}", time.as_secs_f64())
}
