//! A driver for the Baochip's USB device controller, written from the chip's documentation.

const REGISTERS: usize = 0x5020_2400;
const DEVCONFIG: usize = REGISTERS + 0x10;
const EVENTCONFIG: usize = REGISTERS + 0x14;
const USBCMD: usize = REGISTERS + 0x20;
const DCBAP: usize = REGISTERS + 0x28;
const PORTSC: usize = REGISTERS + 0x30;
const DOORBELL: usize = REGISTERS + 0x40;
const CMDPARA0: usize = REGISTERS + 0x70;
const CMDCTRL: usize = REGISTERS + 0x78;
const IMAN: usize = REGISTERS + 0x100;
const IMOD: usize = REGISTERS + 0x104;
const ERSTSZ: usize = REGISTERS + 0x108;
const ERSTBA: usize = REGISTERS + 0x110;
const ERDP: usize = REGISTERS + 0x118;
const ARRAY_PENDING: usize = 0xe000_5010;
const ARRAY_ENABLE: usize = 0xe000_5014;

// In IFRAM. The rings are short, so that every test goes round them.
const SEGMENT_TABLE: usize = 0x5000_0000;
const CONTEXTS: usize = 0x5000_0100;
const EVENTS: usize = 0x5000_0200;
const EVENT_COUNT: usize = 5;
const RINGS: usize = 0x5000_1000;
const RING_LEN: usize = 8;
const BUFFERS: usize = 0x5001_0000;
pub const BUFFER_LEN: usize = 4096;

pub const SET_PACKET_LEN: usize = 1;
pub const SET_ADDRESS: usize = 2;
pub const SET_HALT: usize = 5;
pub const CLEAR_HALT: usize = 6;

// In a TRB's last word.
pub const NORMAL: usize = 1 << 10;
pub const DATA_STAGE: usize = 3 << 10;
pub const STATUS_STAGE: usize = 4 << 10;
const LINK_AND_TOGGLE: usize = 6 << 10 | 2;
pub const CHAINS: usize = 1 << 4;
pub const REPORTS: usize = 1 << 5;
pub const APPENDS_EMPTY_PACKET: usize = 1 << 7;
pub const RECEIVES: usize = 1 << 16;
pub const STALLS: usize = 1 << 19;
pub const SETS_ADDRESS: usize = 1 << 20;

pub enum Event {
    /// With PORTSC, less the bits that say what has changed.
    Port(usize),
    /// With the tag in its place for a TRB.
    Setup([u8; 8], usize),
    Transfer {
        index: usize,
        residue: usize,
    },
}

pub struct Controller {
    /// How many TRBs each ring has been given, by its physical endpoint.
    queued: [usize; 10],
    handled: usize,
}

pub fn get(address: usize) -> usize {
    unsafe { (address as *const usize).read_volatile() }
}

pub fn put(address: usize, value: usize) {
    unsafe { (address as *mut usize).write_volatile(value) }
}

/// Each physical endpoint has one.
pub fn buffer(index: usize) -> &'static mut [u8] {
    let start = BUFFERS + index * BUFFER_LEN;
    unsafe { core::slice::from_raw_parts_mut(start as *mut u8, BUFFER_LEN) }
}

fn put_record(address: usize, words: [usize; 4]) {
    for (index, word) in words.into_iter().enumerate() {
        put(address + 4 * index, word);
    }
}

fn ring(index: usize) -> usize {
    RINGS + index * RING_LEN * 16
}

impl Controller {
    pub fn start(is_high_speed: bool) -> Controller {
        put(USBCMD, 2);
        put(DEVCONFIG, if is_high_speed { 3 } else { 1 });
        (0..EVENT_COUNT).for_each(|slot| put_record(EVENTS + 16 * slot, [0; 4]));
        put_record(SEGMENT_TABLE, [EVENTS, 0, EVENT_COUNT, 0]);
        for (register, value) in [
            (DCBAP, CONTEXTS),
            (ERSTSZ, 1),
            (ERDP, EVENTS),
            (ERSTBA, SEGMENT_TABLE),
            // Port changes, a suspend among them.
            (EVENTCONFIG, 0x13b),
            (IMOD, 0),
            (IMAN, 2),
            (ARRAY_ENABLE, 1),
            (USBCMD, 5),
        ] {
            put(register, value);
        }
        // With no handler, the interrupt only ends a `wfi`.
        unsafe { core::arch::asm!("csrw 0xbc0, {}", "csrw mie, {}", in(reg) 2, in(reg) 0x800) };
        Controller { queued: [0; 10], handled: 0 }
    }

    pub fn command(&self, kind: usize, parameter: usize) {
        put(CMDPARA0, parameter);
        put(CMDCTRL, kind << 4 | 1);
        while get(CMDCTRL) & 1 != 0 {}
    }

    pub fn accept_requests(&mut self) {
        self.clear_ring(0);
        self.command(0, ring(0) | 1);
        put(EVENTCONFIG, get(EVENTCONFIG) | 1 << 16);
    }

    /// The host knows physical endpoint `index` as `number`.
    pub fn enable(&mut self, index: usize, number: usize, packet_len: usize) {
        self.clear_ring(index);
        let kind = if index.is_multiple_of(2) { 2 } else { 6 };
        let context = [number << 3, packet_len << 16 | kind << 3, ring(index) | 1, 0];
        put_record(CONTEXTS + 16 * (index - 2), context);
        self.command(4, 1 << index);
    }

    pub fn queue(&mut self, index: usize, bytes: &[u8], control: usize) {
        let (lap, slot) =
            (self.queued[index] / (RING_LEN - 1), self.queued[index] % (RING_LEN - 1));
        let (address, cycle) = (ring(index) + 16 * slot, (lap + 1) % 2);
        core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
        put_record(address, [bytes.as_ptr() as usize, 0, bytes.len(), control | cycle]);
        if slot == RING_LEN - 2 {
            put_record(address + 16, [ring(index), 0, 0, LINK_AND_TOGGLE | cycle]);
        }
        self.queued[index] += 1;
    }

    pub fn ring_doorbell(&self, index: usize) {
        put(DOORBELL, index);
    }

    /// Sleeps until there is one.
    pub fn next_event(&mut self) -> Event {
        loop {
            let address = EVENTS + 16 * (self.handled % EVENT_COUNT);
            put(IMAN, 3);
            put(ARRAY_PENDING, 1);
            put(ERDP, address | 8);
            let control = get(address + 12);
            if control & 1 == self.handled / EVENT_COUNT % 2 {
                unsafe { core::arch::asm!("wfi") };
                continue;
            }
            self.handled += 1;
            return match control >> 10 & 0x3f {
                32 => Event::Transfer {
                    index: control >> 16 & 0x1f,
                    residue: get(address + 8) & 0x1_ffff,
                },
                40 => {
                    let packet = (get(address + 4) as u64) << 32 | get(address) as u64;
                    Event::Setup(packet.to_le_bytes(), (control >> 21 & 3) << 17)
                }
                _ => {
                    let status = get(PORTSC);
                    put(PORTSC, status);
                    Event::Port(status & 0xffff)
                }
            };
        }
    }

    fn clear_ring(&mut self, index: usize) {
        (0..RING_LEN).for_each(|slot| put_record(ring(index) + 16 * slot, [0; 4]));
        self.queued[index] = 0;
    }
}
