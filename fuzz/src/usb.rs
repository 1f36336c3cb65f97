//! The USB controller's target: no ring that software writes may cause a panic or a hang.

use xousimg_emulator::{Cable, Handshake, Machine, Physical, Signal, Token, Transaction};

use super::access;

const REGISTERS: u32 = 0x5020_2400;
/// Every structure is among these few records, so that they run into each other.
const RECORDS: u32 = 0x5000_0000;
const RECORD_COUNT: u32 = 48;
const EVENTS: u32 = RECORDS + 16 * 40;
/// Where the rings of endpoint 0 and of the first two physical endpoints start.
const RINGS: [u32; 3] = [RECORDS + 16 * 8, RECORDS + 16 * 16, RECORDS + 16 * 24];
const DOORBELL: u32 = 0x40;
const PARAMETER: u32 = 0x70;
const COMMAND: u32 = 0x78;
const EVENT_DEQUEUE: u32 = 0x118;
const OTHER_REGISTERS: [u32; 12] =
    [0x10, 0x14, 0x20, 0x24, 0x28, 0x30, 0x60, 0x100, 0x104, 0x108, 0x110, 0x118];
/// Normal, data, status and link.
const TRB_TYPES: [u32; 8] = [1, 1, 1, 3, 3, 4, 6, 6];
const MAX_PACKET_LEN: usize = 1024;

/// Takes every sixteen bytes as one action of a driver or the host. Returns whether any data has
/// moved.
pub fn usb(bytes: &[u8]) -> bool {
    let (mut machine, mut has_moved) = (connected(), false);
    let mut queued = [0; RINGS.len()];
    for step in bytes.as_chunks::<16>().0 {
        let [_, first, second, third] =
            std::array::from_fn(|index| u32::from_le_bytes(step.as_chunks().0[index]));
        // One step in eight uses arbitrary values.
        let usually =
            |plausible: u32, arbitrary: u32| if step[1] < 224 { plausible } else { arbitrary };
        let record = |choice: u32| RECORDS + 16 * (choice % RECORD_COUNT);
        let address = record(step[2].into());
        match step[0] % 32 {
            0..10 => {
                // Most TRBs go where a driver would put them.
                let ring = usize::from(step[2]) % RINGS.len();
                let address =
                    if step[0] < 192 { RINGS[ring] + 16 * (queued[ring] % 8) } else { address };
                queued[ring] += u32::from(step[0] < 192);
                let control = third & 0x1f_02b2
                    | TRB_TYPES[usize::from(step[3] % 8)] << 10
                    | u32::from(step[3] < 224);
                write_record(
                    &mut machine,
                    address,
                    [
                        usually(record(first), first),
                        0,
                        usually(second % 40, second),
                        usually(control, third),
                    ],
                );
            }
            10..12 => {
                let packet_len = usually((1 + second % 16) << 16, second);
                write_record(
                    &mut machine,
                    record(first % 8),
                    [(1 + (first >> 8 & 2)) << 3, packet_len, usually(address | 1, third), 0],
                );
            }
            12..15 => {
                let kind = usually(
                    [0, 1, 4, 4, 4, 4, 5, 6, 6, 8, 9][usize::from(step[3]) % 11],
                    third % 16,
                );
                store(
                    &mut machine,
                    PARAMETER,
                    if kind == 0 { address | 1 } else { usually(first & 0x3fc, first) },
                );
                store(&mut machine, COMMAND, kind << 4 | second & 2 | 1);
            }
            15..20 => store(
                &mut machine,
                DOORBELL,
                usually([0, 2, 3, first % 10][usize::from(step[3] % 4)], first),
            ),
            20..22 => store(&mut machine, EVENT_DEQUEUE, EVENTS + 16 * (first % 9) + 8),
            22 if step[1] >= 128 => {
                let value = [first, first % 8, address][usize::from(step[3] % 3)];
                store(
                    &mut machine,
                    OTHER_REGISTERS[second as usize % OTHER_REGISTERS.len()],
                    value,
                );
            }
            22 => {
                machine.set_cable(if step[2] < 240 { Cable::Plugged } else { Cable::Unplugged });
                machine.signal_usb(if step[3] < 64 {
                    Signal::ResetStart
                } else {
                    Signal::ResetEnd
                });
            }
            _ => {
                let packet = vec![step[3]; usually(second % 20, second % 2000) as usize];
                let token = [
                    Token::In,
                    Token::In,
                    Token::Out(&packet),
                    Token::Setup(step.as_chunks().0[1]),
                ][usize::from(step[3] % 4)];
                let transaction = Transaction {
                    address: 0,
                    endpoint: [0, 1, 1, 3][usize::from(step[2] % 4)],
                    token,
                };
                if let Handshake::Ack(received) = machine.transact_usb(transaction) {
                    assert!(received.len() <= MAX_PACKET_LEN);
                    has_moved |= !received.is_empty();
                }
            }
        }
        assert!(machine.take_events().len() <= 2);
    }
    has_moved
}

fn connected() -> Machine {
    let mut machine = access::machine_for("dabao");
    machine.set_cable(Cable::Plugged);
    let table = RECORDS + 16 * RECORD_COUNT;
    write_record(&mut machine, table, [EVENTS, 0, 8, 0]);
    for (register, value) in [(0x28, RECORDS), (0x108, 1), (0x110, table), (0x100, 2), (0x20, 5)] {
        store(&mut machine, register, value);
    }
    // Endpoint 1, both ways, and then endpoint 0.
    for (index, ring) in [(0, RINGS[1]), (1, RINGS[2])] {
        let context = [1 << 3, 8 << 16, ring | 1, 0];
        write_record(&mut machine, RECORDS + 16 * index, context);
    }
    for (parameter, kind) in [(0b1100, 4), (RINGS[0] | 1, 0)] {
        store(&mut machine, PARAMETER, parameter);
        store(&mut machine, COMMAND, kind << 4 | 1);
    }
    machine.signal_usb(Signal::ResetEnd);
    machine
}

fn write_record(machine: &mut Machine, address: u32, words: [u32; 4]) {
    machine.program(Physical(address), words.map(u32::to_le_bytes).as_flattened()).unwrap();
}

fn store(machine: &mut Machine, register: u32, value: u32) {
    access::store(machine, REGISTERS + register, value);
}
