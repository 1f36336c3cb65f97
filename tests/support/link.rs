//! ELF files made by GNU as, and GNU ld or LLD.

use object::{Object, ObjectSection, SectionFlags};

use super::{Random, Run, Sandbox, tools};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linker {
    Gnu,
    Lld,
}

pub const RV32: &str = "-march=rv32imac -mabi=ilp32";
pub const RV64: &str = "-march=rv64imac -mabi=lp64";

/// The usual manifest keys for [`Sandbox::add_ordinary_programs`].
pub const KERNEL_AND_INIT: &str = "kernel = { elf = 'kernel' }\ninit = [{ elf = 'a' }]";

/// Assembly for sections given as `NAME FLAGS SIZE ALIGN`, separated by commas. A `z` among the
/// flags means zero-filled; the others hold random bytes. The first code is `_start`.
pub fn sections(list: &str) -> String {
    let mut source = String::new();
    for (index, section) in list.split(',').enumerate() {
        let [name, flags, size, align] = section.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("{section}")
        };
        let size = xousimg_model::text::parse_number(size).unwrap();
        let kind = match name {
            _ if flags.contains('z') => "nobits",
            ".init_array" => "init_array",
            _ => "progbits",
        };
        source += &format!(
            ".section {name},\"{}\",@{kind}\n.balign {align}\n",
            flags.replace(['z', '-'], "")
        );
        if flags.contains('x') && !source.contains("_start") {
            source += ".global _start\n_start:\n";
        }
        let noise = |len: u64| format!(".incbin \"noise\", {}, {len}\n", 37 * index + list.len());
        source += &match size {
            0 => String::new(),
            _ if flags.contains('z') => format!(".space {size}\n"),
            1..=60_000 => noise(size),
            _ => format!(".rept {}\n{}.endr\n", size.div_ceil(59_999), noise(59_999)),
        };
    }
    source
}

/// A linker script from the body of its `SECTIONS`, where `[.text]` stands for `.text : { *(.text) }`.
pub fn script(body: &str) -> String {
    let expand = |word: &str| match word.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
        Some(name) => format!("{name} : {{ KEEP(*({name})) }}"),
        None => word.to_owned(),
    };
    format!(
        "ENTRY(_start)\nSECTIONS {{ {} }}\n",
        body.split_whitespace().map(expand).collect::<Vec<_>>().join("\n")
    )
}

impl Sandbox {
    /// `body` is for [`script`], or empty for the linker's default.
    pub fn link(&self, name: &str, source: &str, body: &str) {
        self.link_with(name, source, body, Linker::Lld, RV32, "");
    }

    pub fn link_with(
        &self,
        name: &str,
        source: &str,
        body: &str,
        linker: Linker,
        as_flags: &str,
        ld_flags: &str,
    ) {
        if !self.path("noise").exists() {
            self.write("noise", Random(1).bytes(1 << 16));
        }
        self.write("link.s", format!("{source}\n"));
        self.command(tools::gnu("as"))
            .args(as_flags.split(' '))
            .args(["link.s", "-o", "link.o"])
            .ran()
            .ok();
        let mut command = self.command(if linker == Linker::Gnu {
            tools::gnu("ld")
        } else {
            tools::rust_lld().to_owned()
        });
        match linker {
            Linker::Lld => command.args(["-flavor", "gnu"]),
            Linker::Gnu => {
                let (width, order) = (
                    if as_flags.contains("rv64") { 64 } else { 32 },
                    if as_flags.contains("big") { 'b' } else { 'l' },
                );
                command.arg(format!("-melf{width}{order}riscv"))
            }
        };
        if !body.is_empty() {
            self.write("link.x", script(body));
            command.arg("-Tlink.x");
        }
        command.args(ld_flags.split_whitespace()).args(["link.o", "-o", name]).ran().ok();
    }

    /// `kernel`, and programs `a` to `d` laid out as rustc's are.
    pub fn add_ordinary_programs(&self) {
        let kernel = sections(".text ax 5000 4, .rodata a 1200 4, .data aw 300 4, .bss awz 700 4");
        self.link(
            "kernel",
            &kernel,
            ". = 0xffd00000; [.text] [.rodata] . = 0xffd80000; [.data] [.bss]",
        );
        for (name, size) in [("a", 1001), ("b", 5002), ("c", 9003), ("d", 4)] {
            self.link(
                name,
                &sections(&format!(
                    ".rodata a {size} 8, .text ax {} 4, .data aw 37 8, .bss awz 600 8",
                    2 * size
                )),
                "",
            );
        }
    }

    /// `loader`, at `address`, with two nonzero words of data named `baud` and `retries`.
    pub fn add_loader(&self, address: u32, ram: u32) {
        let data = ".data\n.balign 4\n.word 0\nbaud: .word 115200\n.size baud, 4\nidle: .word 0\n.size idle, 4\nretries: .word 3\n.size retries, 4\n";
        let source = sections(".text ax 20002 4, .rodata a 500 16, .bss awz 100 4") + data;
        self.link(
            "loader",
            &source,
            &format!(". = {address:#x}; [.text] [.rodata] . = {ram:#x}; [.data] [.bss]"),
        );
    }

    /// The address and bytes of each section that takes memory, as `object` reads them.
    pub fn memory_of(&self, name: &str) -> Vec<(u64, Vec<u8>)> {
        let bytes = self.read(name);
        let file = object::read::elf::ElfFile32::<object::Endianness>::parse(&*bytes).unwrap();
        let takes_memory = |section: &object::read::elf::ElfSection32<'_, '_>| {
            let SectionFlags::Elf { sh_flags, .. } = section.flags() else { unreachable!() };
            sh_flags.0 & 2 != 0 && section.size() > 0 && section.name() != Ok(".tbss")
        };
        let contents = file.sections().filter(takes_memory).map(|section| {
            let mut data = section.data().unwrap().to_vec();
            data.resize(section.size() as usize, 0);
            (section.address(), data)
        });
        let mut memory: Vec<_> = contents.collect();
        memory.sort_by_key(|section| section.0);
        memory
    }

    /// Every byte of `original` is at its address in `extracted`.
    #[track_caller]
    pub fn assert_holds_memory_of(&self, extracted: &str, original: &str) {
        let mut runs: Vec<(u64, Vec<u8>)> = Vec::new();
        for (address, bytes) in self.memory_of(extracted) {
            match runs.last_mut().filter(|run| run.0 + run.1.len() as u64 == address) {
                Some(run) => run.1.extend(bytes),
                None => runs.push((address, bytes)),
            }
        }
        for (address, bytes) in self.memory_of(original) {
            let run = runs.iter().rfind(|run| run.0 <= address).unwrap();
            assert!(
                run.1[(address - run.0) as usize..].starts_with(&bytes),
                "{extracted} differs from {original} in the section at {address:#x}"
            );
        }
    }

    /// Changes one word of the header of the section called `section`; `field` is its byte offset.
    pub fn patch_section(&self, name: &str, section: &str, field: usize, value: u32) {
        self.patch(name, name, |bytes| {
            let index = object::read::elf::ElfFile32::<object::Endianness>::parse(&**bytes)
                .unwrap()
                .section_by_name(section)
                .unwrap()
                .index()
                .0;
            let at = super::word(bytes, 32) as usize + 40 * index + field;
            super::set_word(bytes, at, value);
        });
    }

    /// Leaves only the program headers.
    pub fn drop_section_headers(&self, name: &str) {
        self.patch(name, name, |bytes| {
            bytes.truncate(super::word(bytes, 32) as usize);
            bytes[32..36].fill(0);
            bytes[48..52].fill(0);
        });
    }
}

/// Offsets in a 32-bit section header.
pub mod field {
    pub const ADDRESS: usize = 12;
    pub const SIZE: usize = 20;
    pub const ALIGN: usize = 32;
}
