//! The state of a developer's Baochip as each of its stages starts.

use crate::address::Physical;
use crate::devices::baochip::coreuser::COREUSER;
use crate::devices::baochip::rram::{ACCESS_LISTS, COUNTERS, LINE, SLOTS};
use crate::start::{Preset, Stage, Start};

const DEVELOPER_MODE: u32 = COUNTERS.start.0 + 85 * LINE;
/// The counters that boot1's `lockdown` raises and that decide which files boot: `REQUIRE_PQ`, and
/// the revocation of each stage's last key slot, post-quantum and Ed25519. Each has a duplicate.
const LOCKDOWN_COUNTERS: [u32; 14] = [19, 44, 35, 39, 43, 23, 27, 31, 119, 123, 127, 71, 75, 79];
const REFERENCE_KEY_SLOTS: u32 = SLOTS.start.0 + 4 * LINE;
const REFERENCE_KEY_LISTS: u32 = ACCESS_LISTS.start.0 + 4 * 4;
const READ_ONLY_FOR_ALL: u32 = 0x00f0_0002;
const COLLATERAL_SLOTS: u32 = SLOTS.start.0 + 261 * LINE;
const ERASURE_PROOF: u32 = 0x5030_0000;
/// The byte that a boot stage overwrites a secret with.
pub const ERASED: u8 = 0x03;

/// The factory's rows end in this byte, so the last byte of each key is in a row of its own.
const WRITE_PROTECTED: u8 = 0x3a;
const FACTORY_CPU_CHOICE: u32 = 0x6040_0180;
const FACTORY_KEYS: u32 = 0x6040_01a0;
const FACTORY_KEY_ENDS: u32 = 0x6040_0240;

const BOOT1_RECORD: u32 = 0x6002_0000;
const RECORD_MAGIC: (u32, &[u8]) = (132, b"\0\x01\0\0ymuy3oaB");
const RECORD_KEY_SLOTS: u32 = 188;

const CLOCK_UNIT: u32 = 0x4004_0000;
/// The PLL at 700 MHz and selected, and the dividers behind it. The BIO cores get 350 MHz, until a
/// Dabao's loader doubles that.
const CLOCKS: [(u32, u32); 9] = [
    (0x10, 1),
    (0x14, 0x0700_017f),
    (0x18, 0x0f00_0f7f),
    (0x1c, 0x1f00_073f),
    (0x20, 0x3f00_031f),
    (0x24, 0x7f00_010f),
    (0x3c, 0x4848),
    (0xa0, 0x40af),
    (0xa8, 0x8020),
];

const CONSOLE: u32 = 0x5010_3000;
/// 1,000,000 baud from a clock of 99 MHz, 8N1 both ways, and polled.
const CONSOLE_SETUP: [(u32, u32); 1] = [(0x24, 99 << 16 | 0x316)];
/// A continuous buffer of one byte, which gives an interrupt for each byte.
const CONSOLE_RECEIVER: [(u32, u32); 3] = [(0x00, 0x5001_f800), (0x04, 1), (0x08, 0x11)];
pub const PINS: u32 = 0x5012_f000;
/// The register with the functions of PB8 to PB15.
pub const PB8_FUNCTIONS: u32 = 0x0c;
/// PB13 and PB14 have their first alternate function.
pub const CONSOLE_PINS: u32 = 0x1400;
pub const UDMA: u32 = 0x5010_0000;
pub const CONSOLE_CLOCK: u32 = 1 << 2;
const ALWAYS_ON: u32 = 0x4006_0000;
/// The divider, the count, and the start. boot1 wants the count to wrap two minutes later.
const RTC: [(u32, u32); 3] = [(0x0004, 15), (0x1008, 0xfffe_2000), (0x100c, 1)];
/// PID 3, the keystore, is fw0 and all else is fw1. User mode counts as privileged. Then the lock.
const USERS: [(u32, u32); 5] =
    [(0x08, 0x0403_0201), (0x0c, 0x0007_0605), (0x10, 0x3_ffef), (0x00, 3), (0x14, 1)];

pub fn presets(start: &Start) -> Vec<Preset> {
    let mut presets = vec![factory(start)];
    presets.push(Preset {
        description: "developer mode is on",
        repeats_on_reset: false,
        writes: vec![(DEVELOPER_MODE, 1_u32.to_le_bytes().to_vec())],
    });
    if start.stage > Stage::Boot0 {
        presets.push(Preset {
            description: "the collateral key slots are erased, as boot0 leaves them",
            repeats_on_reset: false,
            writes: vec![(COLLATERAL_SLOTS, vec![ERASED; 4 * LINE as usize])],
        });
        presets.push(registers("the PLL runs at 700 MHz", CLOCK_UNIT, &CLOCKS));
        presets.push(registers("the console runs at 1,000,000 baud", CONSOLE, &CONSOLE_SETUP));
    }
    if start.stage > Stage::Boot1 {
        presets.push(Preset {
            description: "always-on RAM holds the proof that the secrets are erased, as boot1 \
                          leaves it",
            repeats_on_reset: true,
            writes: vec![(ERASURE_PROOF, vec![ERASED; LINE as usize])],
        });
        presets.push(boot1_record(start));
        presets.extend([
            registers(
                "PB13 and PB14 are the console's pins",
                PINS,
                &[(PB8_FUNCTIONS, CONSOLE_PINS)],
            ),
            registers("the console has its clock", UDMA, &[(0, CONSOLE_CLOCK)]),
            Preset {
                repeats_on_reset: false,
                ..registers("the RTC counts 1,024 a second", ALWAYS_ON, &RTC)
            },
            registers("the console interrupts for each byte", CONSOLE, &CONSOLE_RECEIVER),
            registers("boot0's flash and the access lists are locked", COREUSER.start.0, &USERS),
        ]);
    }
    presets
}

/// `values` are by their offsets from `base`.
pub fn registers(description: &'static str, base: u32, values: &[(u32, u32)]) -> Preset {
    let writes = values.iter().map(|(offset, value)| (base + offset, value.to_le_bytes().to_vec()));
    Preset { description, repeats_on_reset: true, writes: writes.collect() }
}

fn factory(start: &Start) -> Preset {
    let row = |bytes: &[u8]| {
        let mut row = bytes.to_vec();
        row.resize(LINE as usize - 1, 0);
        row.push(WRITE_PROTECTED);
        row
    };
    let keys = start.reference_keys.map(|(key, _)| key);
    Preset {
        description: "the factory has written Baochip's four public keys",
        repeats_on_reset: false,
        writes: vec![
            (REFERENCE_KEY_SLOTS, keys.concat()),
            (REFERENCE_KEY_LISTS, READ_ONLY_FOR_ALL.to_le_bytes().repeat(keys.len())),
            (FACTORY_CPU_CHOICE, row(&[0, 0, 0, 0, 0x82, 0x8c, 0x42, 0x6a])),
            (FACTORY_KEYS, keys.map(|key| row(&key)).concat()),
            (FACTORY_KEY_ENDS, row(&keys.map(|[.., last]| last))),
        ],
    }
}

/// Newer loaders read the keys that boot1 lists.
fn boot1_record(start: &Start) -> Preset {
    let (magic_offset, magic) = RECORD_MAGIC;
    let slots = start.reference_keys.map(|(key, tag)| [&key[..], &tag].concat()).concat();
    Preset {
        description: "boot1's flash area holds a signature record that lists those keys, and no \
                      code",
        repeats_on_reset: false,
        writes: vec![
            (BOOT1_RECORD + magic_offset, magic.to_vec()),
            (BOOT1_RECORD + RECORD_KEY_SLOTS, slots),
        ],
    }
}

/// The address of each counter that is 1 on a Baochip after `lockdown`.
pub fn lockdown_counters() -> [Physical; 14] {
    LOCKDOWN_COUNTERS.map(|index| Physical(COUNTERS.start.0 + index * LINE))
}
