//! Reads a HID report descriptor, as far as it says what the device is, and where its keys are.
//!
//! A field is kept as ranges and counts, so no descriptor can make this take much memory.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

const KEYBOARD_PAGE: u32 = 7;
const FIDO_AUTHENTICATOR: u32 = 0xf1d0_0001;
const MAX_REPORT_LEN: usize = 1024;
const LONG_ITEM: u8 = 0xfe;

// An item's first byte, without the size of its data.
const INPUT: u8 = 0x80;
const COLLECTION: u8 = 0xa0;
const USAGE_PAGE: u8 = 0x04;
const LOGICAL_MINIMUM: u8 = 0x14;
const REPORT_SIZE: u8 = 0x74;
const REPORT_ID: u8 = 0x84;
const REPORT_COUNT: u8 = 0x94;
const PUSH: u8 = 0xa4;
const POP: u8 = 0xb4;
const USAGE: u8 = 0x08;
const USAGE_MINIMUM: u8 = 0x18;
const USAGE_MAXIMUM: u8 = 0x28;
// In an input item's data.
const IS_PADDING: u32 = 1;
const IS_BITMAP: u32 = 1 << 1;

#[derive(Default, Serialize, Deserialize)]
pub struct ReportLayout {
    pub is_fido: bool,
    key_fields: Vec<KeyField>,
    /// How many bits each input report has, by its ID. With ID 0, a report does not start with one.
    report_bits: BTreeMap<u8, usize>,
}

/// The global items, which stay set from one field to the next.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Globals {
    page: u32,
    minimum: u32,
    bits: usize,
    count: usize,
    report_id: u8,
}

#[derive(Serialize, Deserialize)]
struct KeyField {
    globals: Globals,
    first_bit: usize,
    /// Each usage has its page in the high half.
    usages: Vec<RangeInclusive<u32>>,
    /// Whether each element stands for one key. Otherwise each names a key that is down.
    is_bitmap: bool,
}

impl ReportLayout {
    /// An item that is cut short ends the descriptor.
    pub fn parse(mut bytes: &[u8]) -> ReportLayout {
        let (mut layout, mut globals) = (ReportLayout::default(), Globals::default());
        let (mut pushed, mut usages, mut minimum) = (Vec::new(), Vec::new(), 0);
        while let Some((tag, data)) = next_item(&mut bytes) {
            let value = data.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
            let usage = if data.len() == 4 { value } else { globals.page << 16 | value };
            match tag {
                INPUT => layout.add_input(value, globals, &usages),
                COLLECTION => {
                    layout.is_fido |= usages.contains(&(FIDO_AUTHENTICATOR..=FIDO_AUTHENTICATOR))
                }
                USAGE_PAGE => globals.page = value,
                LOGICAL_MINIMUM => globals.minimum = value,
                REPORT_SIZE => globals.bits = value as usize,
                REPORT_COUNT => globals.count = value as usize,
                REPORT_ID => globals.report_id = value as u8,
                PUSH => pushed.push(globals),
                POP => globals = pushed.pop().unwrap_or(globals),
                USAGE => usages.push(usage..=usage),
                USAGE_MINIMUM => minimum = usage,
                USAGE_MAXIMUM => usages.push(minimum..=usage),
                _ => {}
            }
            let is_main_item = tag & 0x0c == 0;
            if is_main_item {
                usages.clear();
            }
        }
        layout
    }

    pub fn has_keys(&self) -> bool {
        !self.key_fields.is_empty()
    }

    /// The length of the longest input report.
    pub fn report_len(&self) -> usize {
        let lens =
            self.report_bits.iter().map(|(&id, bits)| bits.div_ceil(8) + usize::from(id != 0));
        lens.max().unwrap_or(0).min(MAX_REPORT_LEN)
    }

    /// The keys that are down, by their usages. `None` for a report of something else.
    pub fn keys_in(&self, report: &[u8]) -> Option<Vec<u8>> {
        let mut keys = None;
        for field in &self.key_fields {
            let data = match (field.globals.report_id, report) {
                (0, data) => data,
                (wanted, [id, data @ ..]) if wanted == *id => data,
                _ => continue,
            };
            field.add_keys(data, keys.get_or_insert_default());
        }
        keys
    }

    fn add_input(&mut self, flags: u32, globals: Globals, usages: &[RangeInclusive<u32>]) {
        let total = self.report_bits.entry(globals.report_id).or_default();
        let first_bit = *total;
        *total = total
            .saturating_add(globals.bits.saturating_mul(globals.count))
            .min(8 * MAX_REPORT_LEN);
        let has_keys = usages.iter().any(|range| range.start() >> 16 == KEYBOARD_PAGE);
        if has_keys && flags & IS_PADDING == 0 && (1..=32).contains(&globals.bits) {
            let (usages, is_bitmap) = (usages.to_vec(), flags & IS_BITMAP != 0);
            self.key_fields.push(KeyField { globals, first_bit, usages, is_bitmap });
        }
    }
}

impl KeyField {
    fn add_keys(&self, data: &[u8], keys: &mut Vec<u8>) {
        let Globals { bits, count, minimum, .. } = self.globals;
        let bit = |index: usize| u32::from(data[index / 8] >> (index % 8) & 1);
        for element in 0..count.min((8 * data.len()).saturating_sub(self.first_bit) / bits) {
            let first = self.first_bit + element * bits;
            let value = (first..first + bits).rev().fold(0, |value, index| value << 1 | bit(index));
            let index = match self.is_bitmap {
                true => (value != 0).then_some(element as u32),
                false => value.checked_sub(minimum),
            };
            let usage = index.and_then(|index| self.usage_at(index));
            keys.extend(usage.and_then(|usage| u8::try_from(usage ^ KEYBOARD_PAGE << 16).ok()));
        }
    }

    fn usage_at(&self, mut index: u32) -> Option<u32> {
        for range in self.usages.iter().filter(|range| !range.is_empty()) {
            let last = range.end() - range.start();
            if index <= last {
                return Some(range.start() + index);
            }
            index -= last + 1;
        }
        None
    }
}

fn next_item<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let first = *bytes.split_off_first()?;
    let len = match first {
        LONG_ITEM => 2 + usize::from(*bytes.first()?),
        _ => [0, 1, 2, 4][usize::from(first & 3)],
    };
    Some((first & !3, bytes.split_off(..len)?))
}
