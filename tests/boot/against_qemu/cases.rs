//! Makes the random cases, as assembly for `frame.s`.

use crate::support::Random;

const STEPS: usize = 40;
const EDGES: [u32; 8] = [0, 1, 31, 0x7ff, 0x7fff_ffff, 0x8000_0000, 0xffff_fffe, u32::MAX];
const DATA: u32 = 0x8040_0000;
/// Four random entries of the root table cover the addresses from here.
const MAPPED: u32 = 0x4000_0000;
const MEGAPAGE: u32 = 1 << 22;
const ACCESSED_AND_DIRTY: u32 = 0xc0;
const SUM: u32 = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    User = 0,
    Supervisor = 1,
    Machine = 3,
}

#[derive(Clone, Copy)]
struct Setting {
    mode: Mode,
    status: u32,
    delegates_interrupts: bool,
}

pub struct Generator(pub Random);

impl Generator {
    pub fn case(&mut self) -> String {
        let mode = self.pick(&[Mode::User, Mode::Supervisor, Mode::Machine]);
        // SIE, MPIE, SUM and MXR, and in M-mode perhaps MPRV.
        let status_bits = if mode == Mode::Machine { 0xe_0082 } else { 0xc_0082 };
        let status = self.bits() & status_bits | (mode as u32) << 11;
        let setting = Setting { mode, status, delegates_interrupts: self.below(2) == 0 };
        let mut lines = self.page_tables(mode);
        lines.push(format!("li t0, {:#x}; csrw medeleg, t0", self.bits() & 0xb304));
        lines.push(format!("csrwi mideleg, {}", 2 * u32::from(setting.delegates_interrupts)));
        lines.push(format!(
            "csrw mip, zero; li t0, {status:#x}; la t1, 1f; csrw mepc, t1; csrw mstatus, t0"
        ));
        for number in [1, 2].into_iter().chain(5..32) {
            lines.push(format!("li x{number}, {:#x}", self.value()));
        }
        lines.push("li tp, 0; mret; 1:".to_owned());
        lines.extend((0..STEPS).map(|_| self.step(setting)));
        lines.push(".word 0x00100073\n".to_owned());
        lines.join("\n")
    }

    fn page_tables(&mut self, mode: Mode) -> Vec<String> {
        let entry = |address: u32, flags: u32| address >> 2 | flags;
        let own = if mode == Mode::Supervisor { 0xcf } else { 0xdf };
        let mut entries =
            vec![("ROOT", 0x200, entry(0x8000_0000, own)), ("ROOT", 0x201, entry(DATA, own))];
        for index in 0..4 {
            let flags = self.flags();
            let root_entry = match self.below(5) {
                // QEMU would walk on, into the data, below an entry that is no leaf.
                0 => entry(DATA, flags | 2),
                1 => entry(DATA + 4096, flags | 8),
                2 => entry(0x8020_1000, 0),
                _ => entry(0x8020_1000, 1),
            };
            entries.push(("ROOT", MAPPED / MEGAPAGE + index, root_entry));
            entries.push(("LEAVES", index, entry(DATA + 4096 * self.below(4), self.flags())));
        }
        let store = |(table, index, value)| {
            format!("li t0, {table} + 4 * {index}; li t1, {value:#x}; sw t1, 0(t0)")
        };
        let mut lines: Vec<String> = entries.into_iter().map(store).collect();
        let satp = 0x8008_0200 | self.below(512) << 22;
        lines.push(format!("li t0, {satp:#x}; csrw satp, t0; sfence.vma"));
        lines
    }

    /// Valid seven times in eight.
    fn flags(&mut self) -> u32 {
        self.bits() & 0x1e | u32::from(self.below(8) != 0) | ACCESSED_AND_DIRTY
    }

    fn step(&mut self, setting: Setting) -> String {
        match self.below(16) {
            0..4 => self.arithmetic(),
            4..7 => self.compressed(),
            7..10 => self.memory(setting),
            10 => self.atomic(setting),
            11 | 12 => self.jump(),
            13 => self.call(setting),
            _ => self.privileged(setting),
        }
    }

    /// Any bits, under the opcodes that compute. Some are illegal.
    fn arithmetic(&mut self) -> String {
        let opcode = self.pick(&[0x13, 0x13, 0x33, 0x33, 0x33, 0x37, 0x17]);
        let mut bits = self.bits() & 0xfe00_7000 | self.register() << 7 | opcode;
        bits |= self.register() << 15 | self.register() << 20;
        let is_shift = opcode == 0x13 && bits >> 12 & 3 == 1;
        if (opcode == 0x33 || is_shift) && self.below(8) != 0 {
            bits = bits & 0x01ff_ffff | self.pick(&[0, 0, 1, 1, 0x20]) << 25;
        } else if opcode == 0x33 {
            // AES.
            bits = bits & 0xcdff_8fff | 0x2200_0000;
        }
        format!(".word {bits:#010x}")
    }

    /// An instruction that computes, followed by a `c.nop`, since the handlers skip four bytes.
    fn compressed(&mut self) -> String {
        let free = self.bits() & 0x1ffc;
        let with_register = free & !0xf80 | self.register() << 7;
        let bits = match self.below(8) {
            0 => free,
            1 => with_register | 1,
            2 => with_register | 0x4001,
            3 if with_register & 0x107c != 0 => with_register | 0x6001,
            // QEMU takes a shift by 32 or more, and RV32 reserves it.
            4 => with_register & !0x1000 | 2,
            5 => with_register & !0x7c | self.register().max(1) << 2 | 0x8002,
            _ if free & 0x800 == 0 => free & !0x1000 | 0x8001,
            _ => free | 0x8001,
        };
        format!(".half {bits:#06x}; c.nop")
    }

    /// An address in the data, or if the page tables apply, perhaps one that they decide on.
    fn page(&mut self, setting: Setting) -> u32 {
        let is_paged = setting.mode != Mode::Machine || setting.status & 1 << 17 != 0;
        let is_mapped = is_paged && self.below(3) != 0;
        4096 * self.below(4) + if is_mapped { MAPPED + MEGAPAGE * self.below(4) } else { DATA }
    }

    fn memory(&mut self, setting: Setting) -> String {
        let (mut base, mut other) = (self.register().max(1), self.register());
        let (name, width) = self.pick(&[
            ("lb", 1),
            ("lbu", 1),
            ("lh", 2),
            ("lhu", 2),
            ("lw", 4),
            ("sb", 1),
            ("sh", 2),
            ("sw", 4),
        ]);
        let mut offset = self.below(4096) as i32 - 2048;
        // The assembler compresses these instructions where it can.
        match self.below(3) {
            0 if width == 4 => (base, offset) = (2, 4 * self.below(64) as i32),
            1 if width == 4 => {
                (base, other, offset) =
                    (8 + self.below(8), 8 + self.below(8), 4 * self.below(32) as i32)
            }
            _ => {}
        }
        let address = self.page(setting) + width * self.below(256 / width);
        let start = address.wrapping_add_signed(-offset);
        format!("li x{base}, {start:#x}; {name} x{other}, {offset}(x{base}); c.nop")
    }

    fn atomic(&mut self, setting: Setting) -> String {
        let address = self.page(setting) + 4 * self.below(64);
        let (to, from) = (self.register(), self.register());
        let name = self.pick(&["swap", "add", "xor", "and", "or", "min", "max", "minu", "maxu"]);
        match self.below(4) {
            0 => {
                let address = DATA + address % 4096;
                let pair = format!("lr.w t0, (t1); sc.w t2, x{from}, (t1); sc.w x{to}, t0, (t1)");
                if setting.mode == Mode::Machine && setting.status & 1 << 17 != 0 {
                    return String::new();
                }
                format!("li t1, {address:#x}; {pair}")
            }
            _ => {
                // On a page that cannot be read, QEMU reports a load's fault, against the spec.
                let if_readable = "li t2, 0; lw t2, (t1); beqz t2, 1f";
                format!("li t1, {address:#x}; {if_readable}; amo{name}.w x{to}, x{from}, (t1); 1:")
            }
        }
    }

    /// Forward and back, over distances that set every bit of an offset.
    fn jump(&mut self) -> String {
        let gap = self.pick(&[4, 100, 1000]);
        let gap = format!(".skip {}", 2 * self.below(gap));
        let (one, other) = (self.register(), self.register());
        let other = self.pick(&[0, one, other]);
        let branch = self.pick(&["beq", "bne", "blt", "bge", "bltu", "bgeu"]);
        let step = self.arithmetic();
        match self.below(5) {
            0 => format!("jal x{one}, 1f; {gap}; 1:"),
            1 => format!("j 2f; 1: j 3f; {gap}; 2: jal x{one}, 1b; 3:"),
            2 => format!("la t0, 1f + 7; jalr x{one}, -6(t0); {gap}; 1:"),
            3 => format!("{branch} x{one}, x{other}, 1f; {step}; j 1f; {gap}; 1:"),
            _ => format!("j 2f; 1: j 3f; {gap}; 2: {branch} x{one}, x{other}, 1b; {step}; 3:"),
        }
    }

    /// Calls the function of a data page, perhaps after changing its first instruction.
    fn call(&mut self, setting: Setting) -> String {
        if setting.mode == Mode::Supervisor && setting.status & SUM != 0 {
            return String::new();
        }
        let function = self.page(Setting { status: 0, ..setting }) + 0xf00;
        let addition = self.below(4096) << 20 | 0x0005_0513;
        let change = format!("li t1, {addition:#x}; sw t1, 0(t0); fence.i;");
        let change = if self.below(2) == 0 { &change } else { "" };
        format!("li t0, {function:#x}; {change} jalr t0")
    }

    fn privileged(&mut self, setting: Setting) -> String {
        let (to, from) = (self.register(), self.register());
        let csr = self.pick(&["sscratch", "mscratch", "0x7ff"]);
        let known = format!("csrw {csr}, x{from}");
        match self.below(8) {
            0 | 1 => "ecall".to_owned(),
            2 => format!("{known}; csrr{} x{to}, {csr}, x{from}", self.pick(&["w", "s", "c"])),
            3 => format!("{known}; csrr{}i x{to}, {csr}, {from}", self.pick(&["w", "s", "c"])),
            4 => format!("csrrs x{to}, mhartid, x0; csrw mhartid, x{from}"),
            5 if setting.mode == Mode::Machine => "csrsi mip, 2".to_owned(),
            5 if setting.delegates_interrupts => "csrsi sip, 2".to_owned(),
            6 if setting.mode == Mode::User => self.pick(&["sret", "mret"]).to_owned(),
            _ => format!("csr{}i sstatus, 2", self.pick(&["s", "c"])),
        }
    }

    /// Any register but `gp` and `tp`.
    fn register(&mut self) -> u32 {
        let number = self.below(30);
        if number < 3 { number } else { number + 2 }
    }

    fn value(&mut self) -> u32 {
        if self.below(3) == 0 { self.pick(&EDGES) } else { self.bits() }
    }

    fn bits(&mut self) -> u32 {
        self.0.below(1 << 32) as u32
    }

    fn below(&mut self, bound: u32) -> u32 {
        self.0.below(bound as usize) as u32
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.below(choices.len())]
    }
}
