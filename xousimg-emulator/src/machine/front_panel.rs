//! A machine's screen, keys, accelerometer and camera, as the user reaches them.

use super::Machine;
use crate::host_ports::{Button, ExternalAction, Orientation, Picture};

impl Machine {
    /// The picture on the screen. `None` for a board that has no screen.
    pub fn picture(&self) -> Option<Picture> {
        self.bus.picture()
    }

    /// Whether the board has this key, or a button or touch pad on this pin.
    pub fn has_button(&self, button: Button) -> bool {
        match button {
            Button::On(pin) => self.bus.pins.parts.iter().any(|it| it.part.is_pressed_by(pin)),
            _ => self.board.buttons.contains(&button),
        }
    }

    /// Whether any key is down.
    pub fn is_any_button_held(&self) -> bool {
        !self.bus.ports.held.is_empty()
    }

    /// Presses or releases a key. A key that the board lacks does nothing.
    pub fn set_button(&mut self, button: Button, is_down: bool) {
        let is_down = is_down && self.has_button(button);
        let held = &mut self.bus.ports.held;
        held.retain(|&other| other != button);
        held.extend(is_down.then_some(button));
        self.change_pins(|pins| pins.act(&ExternalAction::Key(button, is_down)));
        self.update_devices();
    }

    /// Turns the board, for its accelerometer.
    pub fn tilt(&mut self, orientation: Orientation) {
        self.change_pins(|pins| pins.act(&ExternalAction::Tilt(orientation)));
    }

    /// Puts `picture` in front of the camera.
    pub fn show_to_camera(&mut self, picture: Picture) {
        self.change_pins(|pins| pins.act(&ExternalAction::Show(picture)));
    }
}
