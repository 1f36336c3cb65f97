//! The six keys, as boot1 scans them. A key joins its row's pin to its column's, which a resistor
//! pulls up.

use serde::{Deserialize, Serialize};

use crate::host_ports::{Button, ExternalAction, Level, Pin, PinSet};
use crate::pins::{Part, PinDrive, PinView};

const ROWS: [Pin; 2] = [Pin::new('F', 6), Pin::new('F', 7)];
const COLUMNS: [Pin; 3] = [Pin::new('F', 2), Pin::new('F', 3), Pin::new('F', 4)];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct KeyMatrix {
    held: Vec<Button>,
    low_columns: PinSet,
}

impl Part for KeyMatrix {
    fn pins(&self) -> PinSet {
        ROWS.into_iter().chain(COLUMNS).collect()
    }

    fn sense(&mut self, view: &PinView) {
        let keys = self.held.iter().filter_map(|key| key.position());
        let scanned = keys.filter(|key| view.levels.is_driven(ROWS[key.row as usize], Level::Low));
        self.low_columns = scanned.map(|key| COLUMNS[key.column as usize]).collect();
    }

    fn drive(&self) -> PinDrive {
        let pull_up = COLUMNS.into_iter().collect();
        PinDrive { pull_up, pull_down: self.low_columns, ..PinDrive::default() }
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::Key(key, is_down) = *action {
            self.held.retain(|&other| other != key);
            self.held.extend(is_down.then_some(key));
        }
    }
}
