//! A wire between two pins.

use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::host_ports::{Pin, PinSet};
use crate::pins::Part;

#[derive(Clone, Serialize, Deserialize)]
pub struct Wire(pub [Pin; 2]);

pub(super) fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    Ok(Box::new(Wire([settings.next_pin()?, settings.next_pin()?])))
}

impl Part for Wire {
    fn pins(&self) -> PinSet {
        self.0.into_iter().collect()
    }

    fn is_wire(&self) -> bool {
        true
    }
}
