//! The controller against its documentation, with the test as both its driver and its host.

use xousimg_emulator::{
    Board, Cable, Handshake, Machine, Misuse, Physical, Signal, Start, Token, Transaction,
};

use crate::support::machine::{SLICE, misuses_in};

const CODE: u32 = 0x6100_0000;
const UDC: u32 = 0x5020_2400;
const EVENTCONFIG: u32 = UDC + 0x14;
const USBCMD: u32 = UDC + 0x20;
const USBSTS: u32 = UDC + 0x24;
const PORTSC: u32 = UDC + 0x30;
const DOORBELL: u32 = UDC + 0x40;
const EPENABLE: u32 = UDC + 0x60;
const EPRUNNING: u32 = UDC + 0x64;
const IMAN: u32 = UDC + 0x100;
const IMOD: u32 = UDC + 0x104;
const ERDP: u32 = UDC + 0x118;
const ARRAY_PENDING: u32 = 0xe000_5010;

const TABLE: u32 = 0x5000_0000;
const CONTEXTS: u32 = 0x5000_0100;
/// The event ring has two segments, of three and two entries.
const EVENT_SLOTS: [u32; 5] = [0x5000_0200, 0x5000_0210, 0x5000_0220, 0x5000_0300, 0x5000_0310];
const RING: u32 = 0x5000_1000;
const BUFFER: u32 = 0x5000_2000;

const NORMAL: u32 = 1 << 10 | 1;
const DATA: u32 = 3 << 10 | 1;
const STATUS: u32 = 4 << 10 | 1;
const LINK: u32 = 6 << 10 | 1;
const CHAIN: u32 = 1 << 4;
const IOC: u32 = 1 << 5;
const SENDER: u32 = 2;
const RECEIVER: u32 = 3;

struct Rig {
    machine: Machine,
    handled: usize,
}

impl Rig {
    /// After a reset of the bus, with no event and no interrupt left.
    fn connected() -> Rig {
        let mut machine = Machine::new(&Board::named("dabao").unwrap(), Start::at(Physical(CODE)));
        // sw a1, 0(a0); j .; lw a1, 0(a0); j .
        let code = [0x00b5_2023_u32, 0x6f, 0x0005_2583, 0x6f].map(u32::to_le_bytes);
        machine.program(Physical(CODE), code.as_flattened()).unwrap();
        machine.set_cable(Cable::Plugged);
        let mut rig = Rig { machine, handled: 0 };
        rig.fill(TABLE, &[[EVENT_SLOTS[0], 0, 3, 0], [EVENT_SLOTS[3], 0, 2, 0]]);
        for (offset, value) in
            [(0x28, CONTEXTS), (0x108, 2), (0x118, EVENT_SLOTS[0]), (0x110, TABLE)]
        {
            rig.put(UDC + offset, value);
        }
        [(IMOD, 0), (IMAN, 2), (USBCMD, 5)]
            .into_iter()
            .for_each(|(register, value)| rig.put(register, value));
        rig.reset_bus();
        assert_eq!(rig.events().len(), 2);
        rig
    }

    /// With one physical endpoint, which the host knows as 7, and whose packets have 8 bytes.
    fn with_endpoint(index: u32, trbs: &[[u32; 4]]) -> Rig {
        let mut rig = Rig::connected();
        rig.fill(CONTEXTS + 16 * (index - 2), &[[7 << 3, 8 << 16, RING | 1, 0]]);
        rig.command(4, 1 << index);
        rig.machine.program(Physical(BUFFER), b"abcdefghijklmnopqrstuvwxyz").unwrap();
        rig.fill(RING, trbs);
        rig.put(DOORBELL, index);
        rig
    }

    fn run(&mut self, pc: u32, address: u32, value: u32) -> u32 {
        let mut registers = [0; 32];
        [registers[10], registers[11]] = [address, value];
        self.machine.set_thread(&registers, pc);
        self.machine.step();
        self.machine.running_thread().registers[11]
    }

    fn put(&mut self, address: u32, value: u32) {
        self.run(CODE, address, value);
    }

    fn get(&mut self, address: u32) -> u32 {
        self.run(CODE + 8, address, 0)
    }

    fn fill(&mut self, address: u32, records: &[[u32; 4]]) {
        let bytes: Vec<u8> = records.iter().flatten().flat_map(|word| word.to_le_bytes()).collect();
        self.machine.program(Physical(address), &bytes).unwrap();
    }

    fn command(&mut self, kind: u32, parameter: u32) {
        self.put(UDC + 0x70, parameter);
        self.put(UDC + 0x78, kind << 4 | 1);
    }

    fn reset_bus(&mut self) {
        [Signal::ResetStart, Signal::ResetEnd]
            .into_iter()
            .for_each(|it| self.machine.signal_usb(it));
    }

    fn host(&mut self, address: u8, endpoint: u8, token: Token<'_>) -> Handshake {
        self.machine.transact_usb(Transaction { address, endpoint, token })
    }

    /// Handles every event, as a driver would.
    fn events(&mut self) -> Vec<[u32; 4]> {
        let mut events = Vec::new();
        loop {
            let slot = EVENT_SLOTS[self.handled % 5];
            [(ERDP, slot | 8), (IMAN, 3), (USBSTS, 8), (ARRAY_PENDING, 1)]
                .into_iter()
                .for_each(|(register, value)| self.put(register, value));
            let event = [0, 4, 8, 12].map(|offset| self.get(slot + offset));
            if event[3] as usize & 1 == self.handled / 5 % 2 {
                return events;
            }
            self.handled += 1;
            events.push(event);
        }
    }

    /// For each transfer event: the TRB's place in the ring, the completion code, and the residue.
    fn outcomes(&mut self) -> Vec<(u32, u32, u32)> {
        let transfers = self.events().into_iter().filter(|event| event[3] >> 10 & 0x3f == 32);
        transfers
            .map(|[trb, _, status, _]| ((trb - RING) / 16, status >> 24, status & 0x1_ffff))
            .collect()
    }

    fn misuses(&mut self) -> Vec<Misuse> {
        misuses_in(self.machine.take_events())
    }
}

fn ack(bytes: &[u8]) -> Handshake {
    Handshake::Ack(bytes.to_vec())
}

#[test]
fn a_packet_gathers_a_chain_and_only_a_doorbell_starts_a_ring() {
    let appends_empty = 1 << 7;
    let chain =
        [[BUFFER, 0, 3, NORMAL | CHAIN | IOC], [BUFFER + 10, 0, 13, NORMAL | IOC | appends_empty]];
    let mut rig = Rig::with_endpoint(SENDER, &chain);
    let answers = [(); 4].map(|()| rig.host(0, 7, Token::In));
    assert_eq!(answers, [ack(b"abcklmno"), ack(b"pqrstuvw"), ack(b""), Handshake::Nak]);
    assert_eq!(rig.outcomes(), [(0, 1, 0), (1, 1, 0)]);

    rig.fill(RING + 32, &[[BUFFER, 0, 2, NORMAL]]);
    assert_eq!(rig.host(0, 7, Token::In), Handshake::Nak);
    rig.put(DOORBELL, SENDER);
    assert_eq!(
        [rig.host(1, 7, Token::In), rig.host(0, 1, Token::In)],
        [Handshake::Silence, Handshake::Silence]
    );
    assert_eq!((rig.host(0, 7, Token::In), rig.outcomes()), (ack(b"ab"), Vec::new()));
}

#[test]
fn an_endpoint_fetches_32_small_packets_ahead_of_the_host() {
    let mut rig = Rig::with_endpoint(SENDER, &[[BUFFER, 0, 1, NORMAL]; 34]);
    rig.put(BUFFER, b'X'.into());
    let packets = Vec::from_iter((0..34).map(|_| rig.host(0, 7, Token::In)));
    assert_eq!(packets, [vec![ack(b"a"); 32], vec![ack(b"X"); 2]].concat());
}

#[test]
fn a_short_packet_ends_its_td_and_one_that_does_not_fit_is_an_error() {
    let trbs = [
        [BUFFER, 0, 10, NORMAL | CHAIN],
        [BUFFER + 16, 0, 8, NORMAL | CHAIN],
        [BUFFER, 0, 8, NORMAL | IOC],
        [BUFFER, 0, 4, NORMAL],
    ];
    let mut rig = Rig::with_endpoint(RECEIVER, &trbs);
    let answers =
        [&b"12345678"[..], b"9ABCDE", b"too much", b"x"].map(|it| rig.host(0, 7, Token::Out(it)));
    assert_eq!(answers, [ack(b""), ack(b""), Handshake::Overrun, Handshake::Nak]);
    assert_eq!(rig.outcomes(), [(1, 13, 4), (2, 13, 8), (3, 4, 0)]);
    assert_eq!([8, 16].map(|offset| rig.get(BUFFER + offset).to_le_bytes()), [*b"9Akl", *b"BCDE"]);
}

#[test]
fn a_full_event_ring_holds_packets_back_and_loses_nothing() {
    let mut rig = Rig::with_endpoint(SENDER, &[[BUFFER, 0, 1, NORMAL | IOC]; 12]);
    for first in [0, 5] {
        let sent = (0..12).take_while(|_| rig.host(0, 7, Token::In) != Handshake::Nak).count();
        assert_eq!(
            (sent, rig.outcomes()),
            (5, (first..first + 5).map(|trb| (trb, 1, 0)).collect())
        );
    }
}

#[test]
fn the_interrupt_is_a_level_that_moderation_and_bei_hold_back() {
    let blocks_interrupt = 1 << 9;
    let trbs =
        [NORMAL | IOC | blocks_interrupt, NORMAL | IOC, NORMAL | IOC].map(|it| [BUFFER, 0, 1, it]);
    let mut rig = Rig::with_endpoint(SENDER, &trbs);
    rig.host(0, 7, Token::In);
    assert_eq!([rig.get(IMAN), rig.get(ARRAY_PENDING)], [2, 0]);
    rig.host(0, 7, Token::In);
    rig.put(ARRAY_PENDING, 1);
    assert_eq!([IMAN, ARRAY_PENDING].map(|it| rig.get(it)), [3, 1]);
    assert_eq!([USBSTS, ERDP].map(|it| rig.get(it) & 8), [8, 8]);

    // A millisecond.
    rig.put(IMOD, 4000);
    assert_eq!(rig.outcomes().len(), 2);
    rig.host(0, 7, Token::In);
    for (microseconds, pending) in [(990, 0), (20, 1)] {
        rig.machine.wait(std::time::Duration::from_micros(microseconds));
        assert_eq!(rig.get(ARRAY_PENDING), pending);
    }
}

#[test]
fn an_endpoint_is_stopped_halted_moved_and_disabled() {
    let mut rig =
        Rig::with_endpoint(SENDER, &[[BUFFER, 0, 20, NORMAL | IOC], [BUFFER + 24, 0, 2, NORMAL]]);
    rig.host(0, 7, Token::In);
    rig.command(8, 1 << SENDER);
    assert_eq!((rig.outcomes(), rig.get(EPRUNNING)), (vec![(0, 26, 12)], 0));
    assert_eq!(rig.host(0, 7, Token::In), Handshake::Nak);
    rig.put(DOORBELL, SENDER);
    assert_eq!((rig.host(0, 7, Token::In), rig.get(EPRUNNING)), (ack(b"ijklmnop"), 1 << SENDER));

    rig.command(5, 1 << SENDER);
    rig.put(DOORBELL, SENDER);
    assert_eq!((rig.outcomes(), rig.host(0, 7, Token::In)), (vec![(0, 194, 4)], Handshake::Stall));
    rig.put(CONTEXTS + 8, (RING + 16) | 1);
    [7, 6, 9].into_iter().for_each(|kind| rig.command(kind, 1 << SENDER));
    rig.put(DOORBELL, SENDER);
    assert_eq!(rig.host(0, 7, Token::In), ack(b"yz"));

    rig.put(EVENTCONFIG, 1 << 17);
    rig.put(UDC + 0x78, 8 << 4 | 3);
    let codes: Vec<_> =
        rig.events().iter().map(|event| (event[3] >> 10 & 0x3f, event[2] >> 24)).collect();
    assert_eq!(codes, [(32, 27), (33, 1)]);
    rig.put(EPENABLE, 1 << SENDER);
    assert_eq!((rig.get(EPENABLE), rig.host(0, 7, Token::In)), (0, Handshake::Silence));
}

#[test]
fn a_request_is_held_until_it_is_wanted_and_its_tag_outdates_earlier_trbs() {
    let mut rig = Rig::connected();
    rig.command(0, RING | 1);
    let read = [0x80, 6, 0, 1, 0, 0, 64, 0];
    [[0; 8], read].into_iter().for_each(|packet| drop(rig.host(0, 0, Token::Setup(packet))));
    assert!(rig.events().is_empty());
    rig.put(EVENTCONFIG, 1 << 16);
    let [[low, high, _, control]] = rig.events()[..] else { panic!("not one event") };
    assert_eq!(([low, high], control >> 10 & 0x3f), ([0x0100_0680, 0x0040_0000], 40));

    let tag = |number: u32| (((control >> 21) + number) % 4) << 17;
    let (stalls, sets_address) = (1 << 19, 1 << 20);
    rig.fill(
        RING,
        &[[0, 0, 0, STATUS | tag(3)], [BUFFER, 0, 2, DATA | tag(0)], [0, 0, 0, STATUS | tag(0)]],
    );
    rig.put(DOORBELL, 0);
    assert_eq!(rig.host(0, 0, Token::In), ack(&[0, 0]));
    // The host asks for more than there is.
    assert_eq!(
        [rig.host(0, 0, Token::In), rig.host(0, 0, Token::Out(&[]))],
        [Handshake::Stall, Handshake::Stall]
    );
    assert_eq!(rig.outcomes(), [(0, 193, 0), (2, 192, 0)]);

    // Only a status stage that succeeds changes the address.
    rig.command(2, 9);
    for (place, flags, answer) in [(1, stalls, Handshake::Stall), (2, 0, ack(b""))] {
        assert_eq!(rig.host(0, 0, Token::Setup([0, 5, 9, 0, 0, 0, 0, 0])), ack(b""));
        rig.fill(RING + 32 + 16 * place, &[[0, 0, 0, STATUS | tag(place) | sets_address | flags]]);
        rig.put(DOORBELL, 0);
        assert_eq!(rig.host(0, 0, Token::In), answer);
    }
    assert_eq!([0, 9].map(|it| rig.host(it, 0, Token::In)), [Handshake::Silence, Handshake::Nak]);
    rig.reset_bus();
    assert_eq!((rig.host(0, 0, Token::In), rig.get(EVENTCONFIG)), (Handshake::Nak, 0));
}

#[test]
fn the_port_follows_the_host_and_a_reset_ends_what_was_queued() {
    let mut rig = Rig::with_endpoint(RECEIVER, &[[BUFFER, 0, 8, NORMAL]]);
    // The capabilities that real boards print.
    assert_eq!([UDC, PORTSC].map(|it| rig.get(it)), [0x2001_4401, 0x32_0c0b]);
    rig.put(PORTSC, u32::MAX);
    rig.machine.set_cable(Cable::Unplugged);
    assert_eq!((rig.get(PORTSC), rig.events().len()), (0xc6b, 0));
    rig.machine.set_cable(Cable::Plugged);
    rig.machine.signal_usb(Signal::ResetStart);
    assert_eq!((rig.get(PORTSC) & 0x22_0011, rig.outcomes()), (0x22_0010, vec![(0, 196, 8)]));
    rig.put(USBCMD, 2);
    assert_eq!([USBCMD, EPENABLE, USBSTS].map(|it| rig.get(it) & 0xf), [0, 0, 1]);
}

#[test]
fn a_doorbell_ends_a_slice_but_a_storm_of_them_does_not_end_one_each() {
    let mut rig = Rig::connected();
    // 1: sw a1, 0(a0); j 1b
    rig.fill(CODE, &[[0x00b5_2023, 0xffdf_f06f, 0, 0]]);
    rig.put(DOORBELL, 0);
    let before = rig.machine.instructions();
    rig.machine.run(SLICE);
    assert!((100..1000).contains(&(rig.machine.instructions() - before)));
}

#[test]
fn a_ring_that_makes_no_sense_is_reported_and_moves_nothing() {
    for (trb, misuse) in [
        ([RING, 0, 0, LINK], Misuse::UsbEndlessRing(Physical(RING))),
        ([BUFFER, 0, 1, 1], Misuse::UsbUnknownTrb(Physical(RING))),
    ] {
        let mut rig = Rig::with_endpoint(SENDER, &[trb]);
        assert_eq!((rig.misuses(), rig.host(0, 7, Token::In)), (vec![misuse], Handshake::Nak));
    }
    let mut rig = Rig::with_endpoint(SENDER, &[[CODE + 0x2000, 0, 2, NORMAL]]);
    rig.command(4, 1 << 10);
    assert_eq!(
        rig.misuses(),
        [Misuse::DmaOutsideIfram(Physical(CODE + 0x2000)), Misuse::UsbNoSuchEndpoint(10)]
    );
    assert_eq!(rig.host(0, 7, Token::In), ack(b"ab"));
}
