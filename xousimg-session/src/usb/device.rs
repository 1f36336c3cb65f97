//! What the host has learnt of the device at the other end.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::descriptors::{Configuration, DeviceDescriptor, Endpoint, Interface};
use super::request::{SET_CONFIGURATION, SET_INTERFACE, SetupPacket};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UsbDevice {
    pub descriptor: DeviceDescriptor,
    pub configurations: Vec<Configuration>,
    /// The string descriptors, by index.
    pub strings: BTreeMap<u8, String>,
    /// The report descriptor of each HID interface, by the interface's number.
    pub report_descriptors: BTreeMap<u8, Vec<u8>>,
    /// The value of the configuration in use.
    pub configuration_value: u8,
    /// The alternate setting of each interface that has left its first.
    settings: BTreeMap<u8, u8>,
}

impl UsbDevice {
    /// The interfaces of the configuration in use, each in its current alternate setting.
    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        let chosen = self.configurations.iter().find(|it| it.value == self.configuration_value);
        let is_current =
            |it: &&Interface| it.setting == self.settings.get(&it.number).copied().unwrap_or(0);
        chosen.into_iter().flat_map(|it| &it.interfaces).filter(is_current)
    }

    pub fn endpoint(&self, address: u8) -> Option<Endpoint> {
        let mut endpoints = self.interfaces().flat_map(|interface| &interface.endpoints);
        endpoints.find(|endpoint| endpoint.address == address).copied()
    }

    /// Follows a request that the device has accepted.
    pub fn on_request(&mut self, setup: SetupPacket) {
        match (setup.kind, setup.request) {
            (0, SET_CONFIGURATION) => {
                self.configuration_value = setup.value as u8;
                self.settings.clear();
            }
            (1, SET_INTERFACE) => drop(self.settings.insert(setup.index as u8, setup.value as u8)),
            _ => {}
        }
    }

    /// The names of the manufacturer and the product, as far as the device has any.
    pub fn name(&self) -> String {
        let names = self.descriptor.strings[..2].iter().filter_map(|index| self.strings.get(index));
        Vec::from_iter(names.map(|name| name.trim())).join(" ")
    }
}
