//! Turns a keyboard's reports into the text that they would type, with the US layout.

use serde::{Deserialize, Serialize};

use super::hid::ReportLayout;

/// From usage 4, the A key, to the slash. The `\0`s are keys that have names instead.
const PLAIN: &[u8; 53] = b"abcdefghijklmnopqrstuvwxyz1234567890\n\0\0\t -=[]\\#;'`,./";
const SHIFTED: &[u8; 53] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ!@#$%^&*()\n\0\0\t _+{}|~:\"~<>?";
const FIRST_KEY: u8 = 4;
/// From usage 0x49.
const NAVIGATION: [&str; 10] =
    ["Insert", "Home", "PageUp", "Delete", "End", "PageDown", "Right", "Left", "Down", "Up"];
/// From usage 0x54, with Num Lock on.
const KEYPAD: &[u8; 16] = b"/*-+\n1234567890.";
const TOO_MANY_KEYS: u8 = 1;
const CAPS_LOCK: u8 = 0x39;
/// Control, Shift, Alt and Super on the left, and then on the right.
const FIRST_MODIFIER: u8 = 0xe0;
const SHIFT: u8 = 1;

#[derive(Serialize, Deserialize)]
pub struct HidKeyboard {
    layout: ReportLayout,
    down: Vec<u8>,
    has_caps_lock: bool,
}

impl HidKeyboard {
    pub fn new(layout: ReportLayout) -> HidKeyboard {
        HidKeyboard { layout, down: Vec::new(), has_caps_lock: false }
    }

    /// The text that the newly pressed keys would type. Other keys are named, as in `<Ctrl-c>`.
    pub fn on_report(&mut self, report: &[u8]) -> String {
        let keys = self.layout.keys_in(report).filter(|keys| !keys.contains(&TOO_MANY_KEYS));
        let Some(keys) = keys else { return String::new() };
        let mut seen = std::mem::replace(&mut self.down, keys.clone());
        let mut text = String::new();
        for key in keys.into_iter().filter(|key| (FIRST_KEY..FIRST_MODIFIER).contains(key)) {
            if !seen.contains(&key) {
                seen.push(key);
                text += &self.press(key);
            }
        }
        text
    }

    fn press(&mut self, key: u8) -> String {
        if key == CAPS_LOCK {
            self.has_caps_lock ^= true;
            return String::new();
        }
        let mut modifiers = String::new();
        for (number, name) in [(0, "Ctrl-"), (2, "Alt-"), (3, "Super-")] {
            modifiers.extend(self.holds(number).then_some(name));
        }
        match self.character(key) {
            Some(character) if modifiers.is_empty() => character.to_string(),
            Some(character) if character.is_ascii_graphic() => format!("<{modifiers}{character}>"),
            _ => {
                let shift = if self.holds(SHIFT) { "Shift-" } else { "" };
                format!("<{modifiers}{shift}{}>", name_of(key))
            }
        }
    }

    fn holds(&self, modifier: u8) -> bool {
        [0, 4].iter().any(|side| self.down.contains(&(FIRST_MODIFIER + side + modifier)))
    }

    fn character(&self, key: u8) -> Option<char> {
        let index = usize::from(key - FIRST_KEY);
        let is_letter = PLAIN.get(index).is_some_and(u8::is_ascii_alphabetic);
        let row =
            if self.holds(SHIFT) != (is_letter && self.has_caps_lock) { SHIFTED } else { PLAIN };
        let byte = row.get(index).or_else(|| KEYPAD.get(usize::from(key.checked_sub(0x54)?)));
        byte.filter(|&&byte| byte != 0).map(|&byte| byte.into())
    }
}

fn name_of(key: u8) -> String {
    match key {
        0x28 | 0x58 => "Enter".to_owned(),
        0x29 => "Esc".to_owned(),
        0x2a => "Backspace".to_owned(),
        0x2b => "Tab".to_owned(),
        0x2c => "Space".to_owned(),
        0x3a..=0x45 => format!("F{}", key - 0x39),
        0x49..=0x52 => NAVIGATION[usize::from(key - 0x49)].to_owned(),
        _ => format!("key {key:#04x}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The boot keyboard of the HID specification's appendix B, less its LEDs.
    const BOOT: [u8; 45] = [
        5, 1, 9, 6, 0xa1, 1, 5, 7, 0x19, 0xe0, 0x29, 0xe7, 0x15, 0, 0x25, 1, 0x75, 1, 0x95, 8,
        0x81, 2, 0x95, 1, 0x75, 8, 0x81, 1, 0x95, 6, 0x75, 8, 0x15, 0, 0x25, 0x65, 5, 7, 0x19, 0,
        0x29, 0x65, 0x81, 0, 0xc0,
    ];

    fn typed(descriptor: &[u8], reports: &[&[u8]]) -> String {
        let mut keyboard = HidKeyboard::new(ReportLayout::parse(descriptor));
        reports.iter().map(|report| keyboard.on_report(report)).collect()
    }

    #[test]
    fn a_key_types_once_for_each_time_that_it_goes_down() {
        let reports: [&[u8]; 6] =
            [&[2, 0, 11], &[0, 0, 11, 12], &[0, 0, 1, 1], &[0, 0, 12], &[0; 8], &[0x20, 0, 12, 30]];
        assert_eq!(typed(&BOOT, &reports), "HiI!");
    }

    #[test]
    fn caps_lock_shifts_only_letters_and_other_keys_are_named() {
        let reports: [&[u8]; 5] = [
            &[0, 0, CAPS_LOCK, 4, 30, 0x59],
            &[2, 0, 5],
            &[0, 0, CAPS_LOCK],
            &[1, 0, 6, 0x28],
            &[2, 0, 0x3e, 0x52, 0x65],
        ];
        assert_eq!(
            typed(&BOOT, &reports),
            "A11b<Ctrl-c><Ctrl-Enter><Shift-F5><Shift-Up><Shift-key 0x65>"
        );
    }

    #[test]
    fn a_bitmap_of_keys_is_read_from_the_report_with_its_id() {
        let descriptor = [0x85, 3, 5, 7, 0x19, 4, 0x29, 19, 0x75, 1, 0x95, 16, 0x81, 2];
        assert_eq!(ReportLayout::parse(&descriptor).report_len(), 3);
        assert_eq!(typed(&descriptor, &[&[3, 1, 0], &[4, 2, 0], &[3, 1, 0x80]]), "ap");
    }
}
