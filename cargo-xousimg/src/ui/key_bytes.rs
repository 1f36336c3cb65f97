//! Turns a key back into bytes, for a board's console.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

/// The bytes that a terminal sends for `key`. Enter is a carriage return.
pub fn bytes_of(key: KeyEvent) -> Vec<u8> {
    let is_control = key.modifiers == KeyModifiers::CONTROL;
    let bytes: &[u8] = match key.code {
        KeyCode::Char(letter @ 'a'..='z') if is_control => &[letter as u8 - b'a' + 1],
        KeyCode::Char(character) if !is_control => return character.to_string().into_bytes(),
        KeyCode::Enter => b"\r",
        KeyCode::Tab => b"\t",
        // boot1 does not know the other code for Backspace, 0x7f.
        KeyCode::Backspace => b"\x08",
        KeyCode::Esc => b"\x1b",
        KeyCode::Up => b"\x1b[A",
        KeyCode::Down => b"\x1b[B",
        KeyCode::Right => b"\x1b[C",
        KeyCode::Left => b"\x1b[D",
        KeyCode::Home => b"\x1b[1~",
        KeyCode::Delete => b"\x1b[3~",
        KeyCode::End => b"\x1b[4~",
        _ => b"",
    };
    bytes.to_vec()
}
