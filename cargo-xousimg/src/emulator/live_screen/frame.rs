//! Lays the terminal out: the board on the left, the console on the right, and one line below.

use anstyle::Style;

use super::cells::CellSize;
use super::keys::BoardKeys;
use super::panel::Panel;

const GAP: &str = " │ ";
const GAP_COLUMNS: usize = 3;
const MIN_CONSOLE_COLUMNS: usize = 24;
const ERASE_REST_OF_ROW: &str = "\x1b[K";
const HINT: Style = Style::new().dimmed();

#[derive(Clone)]
pub struct ScreenView {
    pub panel: Panel,
    /// A line for the console that is not finished.
    pub typed: String,
    pub keys: BoardKeys,
}

/// Every row of a terminal of this `size`. `text` is the end of the console's.
pub fn compose(view: &ScreenView, text: &[u8], size: CellSize) -> Vec<String> {
    let mut room = size.less_a_row();
    room.columns = size.columns.saturating_sub(GAP_COLUMNS + MIN_CONSOLE_COLUMNS);
    let drawing = view.panel.draw(room);
    let console_columns = size.columns.saturating_sub(drawing.columns + GAP_COLUMNS).max(1);
    let lines = wrap(text, console_columns);
    let lines = &lines[lines.len().saturating_sub(room.rows)..];

    let blank = " ".repeat(drawing.columns);
    let mut rows = Vec::new();
    for index in 0..room.rows {
        let left = drawing.rows.get(index).unwrap_or(&blank);
        let right = lines.get(index).map_or("", String::as_str);
        // Erasing after a character in the last column would take that character too.
        rows.push(format!("{left}{GAP}{ERASE_REST_OF_ROW}{right}"));
    }
    rows.push(format!("{ERASE_REST_OF_ROW}{}", last_row(view, drawing.is_shrunk, size.columns)));
    rows
}

fn last_row(view: &ScreenView, is_shrunk: bool, columns: usize) -> String {
    if !view.typed.is_empty() {
        let hidden = view.typed.chars().count().saturating_sub(columns.saturating_sub(3));
        return format!("> {}_", view.typed.chars().skip(hidden).collect::<String>());
    }
    let mut hints = vec!["Ctrl-C: stop".to_owned()];
    if view.keys.has_keypad {
        hints.push("arrows, Enter, Tab: keys".to_owned());
    }
    hints
        .extend((1..).zip(&view.keys.wired).map(|(number, button)| format!("F{number}: {button}")));
    if is_shrunk {
        let CellSize { columns, rows } = view.panel.full_size();
        let (columns, rows) = (columns + GAP_COLUMNS + MIN_CONSOLE_COLUMNS, rows + 1);
        hints.push(format!("shrunk: full size needs {columns}x{rows}"));
    }
    hints.push("typing goes to the console".to_owned());
    let hints: String = hints.join(" | ").chars().take(columns).collect();
    format!("{HINT}{hints}{HINT:#}")
}

/// Nothing in the result can move the cursor or change the terminal.
fn wrap(text: &[u8], columns: usize) -> Vec<String> {
    let mut lines = Vec::new();
    // Line by line, so that a sequence that is never finished hides no more than its own.
    for line in String::from_utf8_lossy(text).lines() {
        let line = anstream::adapter::strip_str(line).to_string().replace('\t', "    ");
        let characters: Vec<char> = line.chars().filter(|it| !it.is_control()).collect();
        lines.extend(characters.is_empty().then(String::new));
        lines.extend(characters.chunks(columns).map(String::from_iter));
    }
    lines
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use xousimg_emulator::{Button, Colour, Lights, Picture, Pin};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 64,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_frame_fits_any_terminal_whatever_the_console_says(
            columns in 30..200usize,
            rows in 1..80usize,
            text in "([a \n\r\t\x1b\x07\u{9b}]|\x1b\\[2J|\x1b\\]0;){0,300}",
        ) {
            let colour = [Colour::WHITE, Colour([9, 99, 0])][columns % 2];
            let picture = (rows % 3 != 0).then(|| Picture::from_fn(128, 128, |_, _| colour));
            let strip = Lights { pin: Pin::new('B', 15), colours: vec![colour; 1 + text.len()] };
            let panel = Panel { picture, lights: vec![strip; columns % 3] };
            let keys = BoardKeys { has_keypad: true, wired: vec![Button::On(Pin::new('B', 3))] };
            let view = ScreenView { panel, typed: "x".repeat(rows % 2 * 300), keys };
            let frame = compose(&view, text.as_bytes(), CellSize { columns, rows });
            prop_assert_eq!(frame.len(), rows);
            for row in frame {
                let console = row.split_once(ERASE_REST_OF_ROW).filter(|_| row.contains(GAP));
                prop_assert!(!console.is_some_and(|(_, text)| text.contains(char::is_control)));
                let shown = anstream::adapter::strip_str(&row).to_string();
                prop_assert!(shown.chars().count() <= columns, "{}", shown);
            }
        }
    }
}
