//! Shares the terminal's keys between a board's keypad and its console.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use xousimg_emulator::Button;
use xousimg_session::Input;

use crate::ui::key_bytes::bytes_of;

/// A board's keys.
#[derive(Clone)]
pub struct BoardKeys {
    pub has_keypad: bool,
    /// The buttons and touch pads on its pins, which F1, F2 and so on press.
    pub wired: Vec<Button>,
}

/// `typed` is the line for the console so far. Enter sends that line, or presses `select` if the
/// line is empty.
pub fn interpret(key: KeyEvent, typed: &mut String, keys: &BoardKeys) -> Option<Input> {
    let has_keypad = keys.has_keypad;
    let button = match key.code {
        KeyCode::Char(character) if key.modifiers != KeyModifiers::CONTROL => {
            typed.extend(Some(character).filter(|it| !it.is_control()));
            return None;
        }
        KeyCode::Backspace => {
            typed.pop();
            return None;
        }
        KeyCode::Enter if !typed.is_empty() || !has_keypad => {
            return Some(Input::Text((std::mem::take(typed) + "\n").into_bytes()));
        }
        KeyCode::F(number @ 1..) if usize::from(number) <= keys.wired.len() => {
            keys.wired[usize::from(number) - 1]
        }
        // A Precursor's keyboard driver knows a terminal's arrow keys.
        _ if !has_keypad => return Some(Input::Text(bytes_of(key))),
        KeyCode::Up => Button::Up,
        KeyCode::Down => Button::Down,
        KeyCode::Left => Button::Left,
        KeyCode::Right => Button::Right,
        KeyCode::Enter => Button::Select,
        KeyCode::Tab => Button::Center,
        _ => return None,
    };
    Some(Input::Press(button))
}
