//! Reads a step in either of its spellings: `pin PB2 low` on a line, or `pin=PB2:low` in `--press`.

use std::num::NonZeroU32;
use std::str::FromStr;
use std::time::Duration;

use xousimg_emulator::{Button, Level, Orientation, SUPPLY_MILLIVOLTS};
use xousimg_model::text::{quoted_list, suggest};

use super::leds::LedPattern;
use super::step::Step;

/// Each step's name, and what follows that name.
const USAGES: [(&str, &[&str]); 20] = [
    ("until", &["TEXT"]),
    ("never", &["TEXT"]),
    ("type", &["TEXT"]),
    ("send", &["KEYS"]),
    ("wait", &["SECONDS"]),
    ("timeout", &["SECONDS"]),
    ("press", &["KEY"]),
    ("hold", &["KEY", "SECONDS"]),
    ("release", &["KEY"]),
    ("pin", &["PIN", "LEVEL"]),
    ("tilt", &["WAY"]),
    ("camera", &["FILE"]),
    ("plug", &[]),
    ("unplug", &[]),
    ("power-cycle", &["in-write", "NUMBER"]),
    ("screenshot", &["FILE"]),
    ("expect-screen", &["FILE"]),
    ("expect-pin", &["PIN", "LEVEL"]),
    ("expect-leds", &["COLOURS"]),
    ("expect-restart", &[]),
];
/// A year, so that no sum of times can overflow.
const MAX_TIME: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Why a step's values are wrong.
enum ValueError {
    /// The values do not fit the step's usage. The text is appended to the message.
    Form(&'static str),
    Value(String),
}

impl From<String> for ValueError {
    fn from(cause: String) -> ValueError {
        ValueError::Value(cause)
    }
}

impl Step {
    /// `line` is neither empty nor a comment.
    pub fn from_line(line: &str) -> Result<Step, String> {
        let line = line.trim();
        let (name, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        if let Some((name, _)) = name.split_once('=').filter(|(name, _)| usage_of(name).is_some()) {
            return Err(format!("here a space follows `{name}`, and not `=`"));
        }
        let unknown = || match parse_button(name) {
            Ok(key) => format!("to press that key, write `press {key}`"),
            Err(_) => format!("there is no such step; {}", suggest(name, USAGES.map(|it| it.0))),
        };
        parse(name, value.trim_start(), [" ", " "]).unwrap_or_else(|| Err(unknown()))
    }
}

impl FromStr for Step {
    type Err = String;

    fn from_str(text: &str) -> Result<Step, String> {
        let (name, value) = text.split_once('=').unwrap_or((text, ""));
        parse(name.trim(), value, ["=", ":"]).unwrap_or_else(|| {
            let steps = quoted_list(USAGES.map(|(name, _)| name));
            let key = parse_button(text.trim());
            key.map(Step::Press).map_err(|keys| format!("{keys}; or one of the steps {steps}"))
        })
    }
}

fn usage_of(name: &str) -> Option<(&'static str, &'static [&'static str])> {
    USAGES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))
}

/// `None` if no step has that name. `separators` follow the name and each value.
fn parse(name: &str, value: &str, separators: [&str; 2]) -> Option<Result<Step, String>> {
    let (name, usage) = usage_of(name)?;
    Some(parse_values(name, value).map_err(|error| match error {
        ValueError::Value(cause) => cause,
        ValueError::Form(_) if usage.is_empty() => format!("nothing may follow `{name}`"),
        ValueError::Form(more) => {
            format!("expected `{name}{}{}`{more}", separators[0], usage.join(separators[1]))
        }
    }))
}

fn parse_values(name: &str, value: &str) -> Result<Step, ValueError> {
    let is_gap = |c: char| c.is_whitespace() || c == ':' || c == ',';
    // Only a colour is ever split at a comma, or `1,5` would be taken for two values.
    let words = value.split(|c| is_gap(c) && (c != ',' || name == "expect-leds"));
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    Ok(match (name, &words[..]) {
        ("type", _) => Step::Type(value.to_owned()),
        ("plug", []) => Step::Plug,
        ("unplug", []) => Step::Unplug,
        ("power-cycle", []) => Step::PowerCycle(None),
        ("expect-restart", []) => Step::ExpectRestart,
        _ if value.is_empty() => return Err(ValueError::Form("")),
        ("until", _) => Step::Until(value.to_owned()),
        ("never", _) => Step::Never(value.to_owned()),
        ("send", _) => Step::Send(unescape(value)?),
        ("camera", _) => Step::Camera(value.into()),
        ("screenshot", _) => Step::Screenshot(value.into()),
        ("expect-screen", _) => Step::ExpectScreen(value.into()),
        ("wait", [seconds]) => Step::Wait(parse_seconds(seconds)?),
        ("timeout", [seconds]) => Step::Timeout(parse_seconds(seconds)?),
        ("press", [key]) => Step::Press(parse_button(key)?),
        ("hold", [key]) => Step::Hold(parse_button(key)?, None),
        ("hold", [key, seconds]) => Step::Hold(parse_button(key)?, Some(parse_seconds(seconds)?)),
        ("release", [key]) => Step::Release(parse_button(key)?),
        ("pin", [pin, level @ ..]) => {
            let millivolts = parse_voltage(&level.concat())?;
            Step::Pin(pin.parse()?, millivolts)
        }
        ("tilt", [way]) => Step::Tilt(parse_orientation(way)?),
        ("power-cycle", ["in-write"]) => Step::PowerCycle(Some(NonZeroU32::MIN)),
        ("power-cycle", ["in-write", number]) => Step::PowerCycle(Some(
            number.parse().or(Err(ValueError::Form(", which counts from 1")))?,
        )),
        ("expect-pin", [pin, level]) => Step::ExpectPin(pin.parse()?, parse_level(level)?),
        ("expect-leds", _) => Step::ExpectLeds(LedPattern::parse(&words)?),
        _ => return Err(ValueError::Form("")),
    })
}

/// A pin's name stands for the button or the touch pad on that pin.
pub fn parse_button(name: &str) -> Result<Button, String> {
    let names = Button::ALL.map(|button| button.to_string());
    let index = names.iter().position(|known| known.eq_ignore_ascii_case(name));
    let found = index.map(|index| Button::ALL[index]).or(name.parse().ok().map(Button::On));
    found.ok_or_else(|| {
        format!(
            "expected one of {}, or the pin of a button",
            quoted_list(names.iter().map(String::as_str))
        )
    })
}

fn parse_seconds(text: &str) -> Result<Duration, ValueError> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.map(|time| time.min(MAX_TIME)).ok_or(ValueError::Form(", with a number such as 2 or 0.5"))
}

fn parse_voltage(text: &str) -> Result<Option<u32>, ValueError> {
    Ok(match text.to_ascii_lowercase().as_str() {
        "low" => Some(0),
        "high" => Some(SUPPLY_MILLIVOLTS),
        "float" => None,
        voltage => {
            let volts = voltage.strip_suffix('v').and_then(|it| it.parse::<f64>().ok());
            let millivolts = volts.map(|volts| (1000.0 * volts).round());
            let is_possible = |it: &f64| (0.0..=SUPPLY_MILLIVOLTS.into()).contains(it);
            let levels = ", where the level is `low`, `high`, `float`, or a voltage up to 3.3 such \
                          as `0.6V`";
            Some(millivolts.filter(is_possible).ok_or(ValueError::Form(levels))? as u32)
        }
    })
}

fn parse_level(text: &str) -> Result<Level, ValueError> {
    match text.to_ascii_lowercase().as_str() {
        "low" => Ok(Level::Low),
        "high" => Ok(Level::High),
        "float" | "floating" => Ok(Level::Floating),
        _ => Err(ValueError::Form(", where the level is `low`, `high` or `float`")),
    }
}

fn parse_orientation(text: &str) -> Result<Orientation, String> {
    let mut known = Orientation::NAMES.into_iter();
    let found = known.find(|(_, name)| name.eq_ignore_ascii_case(text));
    found.map(|(way, _)| way).ok_or_else(|| {
        format!("`tilt` takes one of {}", quoted_list(Orientation::NAMES.map(|(_, name)| name)))
    })
}

fn unescape(text: &str) -> Result<Vec<u8>, ValueError> {
    let wrong =
        || ValueError::Form(", where a `\\` starts `\\e`, `\\r`, `\\n`, `\\t`, `\\\\` or `\\x03`");
    let (mut bytes, mut rest) = (Vec::new(), text.bytes());
    while let Some(byte) = rest.next() {
        bytes.push(match (byte == b'\\').then(|| rest.next()) {
            None => byte,
            Some(Some(b'e')) => 0x1b,
            Some(Some(b'r')) => b'\r',
            Some(Some(b'n')) => b'\n',
            Some(Some(b't')) => b'\t',
            Some(Some(b'\\')) => b'\\',
            Some(Some(b'x')) => {
                let mut digit = || char::from(rest.next()?).to_digit(16);
                digit().zip(digit()).map(|(high, low)| (16 * high + low) as u8).ok_or_else(wrong)?
            }
            Some(_) => return Err(wrong()),
        });
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_step_reads_back_from_both_of_its_spellings() {
        let lines = "until a: b, #c=d|never  x  y|type|type echo hi|send \\e[A\\x20\\\\|wait 1.743|\
                     timeout 3|press PB3|hold down|hold down 2|release down|pin PB2 1.5V|tilt left|\
                     camera a b.png|plug|unplug|power-cycle|power-cycle in-write 7|\
                     screenshot c:/a.png|expect-screen a.png|expect-pin PB1 floating|\
                     expect-leds PB15 #0a0b0c red any|expect-restart";
        for line in lines.split('|') {
            let step = Step::from_line(line).unwrap();
            assert_eq!(step.line(), line.replacen("never  ", "never ", 1));
            assert_eq!(step.to_string().parse(), Ok(step));
        }
        assert!(USAGES.iter().all(|(name, _)| lines.split(['|', ' ']).any(|word| word == *name)));
    }

    #[test]
    fn a_wrong_step_is_told_what_is_right() {
        for (line, advice) in [
            ("untill x", "did you mean `until`?"),
            ("down", "write `press down`"),
            ("wait=3", "a space follows `wait`"),
            ("wait 1,5", "`wait SECONDS`, with a number"),
            ("hold up 1,5", "`hold KEY SECONDS`, with a number"),
            ("wait 1 # long enough", "expected `wait SECONDS`"),
            ("plug in", "nothing may follow"),
            ("never", "expected `never TEXT`"),
            ("power-cycle in-write 0", "counts from 1"),
            ("expect-leds PB1", "colour"),
            ("send \\x0", "`\\x03`"),
        ] {
            let error = Step::from_line(line).unwrap_err();
            assert!(error.contains(advice), "{line}: {error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_bytes_can_be_sent(bytes in proptest::collection::vec(any::<u8>(), 1..8)) {
            let step = Step::Send(bytes);
            prop_assert_eq!(Step::from_line(&step.line()), Ok(step));
        }

        #[test]
        fn a_line_that_is_read_means_the_same_once_it_is_written(
            name in 0..USAGES.len(),
            value in "( (PB1|low|up|1e99|0.1|#|#ffé00|in-write|\\\\x|é|:)){0,3}",
        ) {
            if let Ok(step) = Step::from_line(&format!("{}{value}", USAGES[name].0)) {
                prop_assert_eq!(Step::from_line(&step.line()), Ok(step));
            }
        }
    }
}
