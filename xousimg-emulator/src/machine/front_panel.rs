//! What a person sees of a machine, and presses on it.

use super::Machine;
use crate::host_ports::{Button, Picture};

impl Machine {
    /// What its screen shows. `None` for a board that has no screen.
    pub fn picture(&self) -> Option<Picture> {
        self.bus.picture()
    }

    /// Presses or releases a key. One that the board lacks does nothing.
    pub fn set_button(&mut self, button: Button, is_down: bool) {
        let held = &mut self.bus.ports.held;
        held.retain(|&other| other != button);
        if is_down && self.board.buttons.contains(&button) {
            held.push(button);
        }
        self.update_devices();
    }
}
