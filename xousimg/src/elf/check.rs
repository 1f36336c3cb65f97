//! Checks an ELF against the ELF and RISC-V psABI specifications, and against a CPU.

use object::elf;
use xousimg_model::text::quoted_list;

use super::{Elf, ElfSection, isa};
use crate::bytes::is_zero;
use crate::{Board, Diagnostic, Diagnostics, Result};

const RETARGET: &str = "build it for riscv32imac-unknown-xous-elf or riscv32imac-unknown-none-elf";

/// Whether sections that are loaded apart may run at the same address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Overlays {
    Allowed,
    Refused,
}

impl Elf {
    /// Checks a Xous kernel or program. An `Err` means that it cannot be laid out; lesser faults go
    /// to `problems`.
    pub(crate) fn check_for_xous(&self, board: &Board, problems: &mut Diagnostics) -> Result<()> {
        self.check_for_board(board, problems)?;
        if self.loaded().next().is_some()
            && (!self.is_code(self.entry) || !self.entry.is_multiple_of(2))
        {
            problems.push(self.entry_error());
        }
        self.check_sections(Overlays::Refused)
    }

    /// Checks the class, machine, type and ISA against a Xous board, but not the layout.
    pub(crate) fn check_for_board(&self, board: &Board, problems: &mut Diagnostics) -> Result<()> {
        let mut fatal = Diagnostics::default();
        fatal.record(self.check_32_bit_little_endian(RETARGET));
        fatal.record(self.check_riscv(RETARGET));
        fatal.record(self.check_executable());
        fatal.check()?;
        self.check_isa(&board.isa, board.name, problems);
        self.relocations()?;
        if self.is_position_independent() {
            return Err(self
                .error(
                    "elf-type",
                    "is position-independent (ET_DYN), and the loader does not apply relocations",
                )
                .help(
                    "set `base = 0x10000` on the program's entry in the manifest, or link the \
                     program at a fixed address",
                )
                .into());
        }
        if self.has_tls {
            problems.push(
                self.warning(
                    "elf-tls",
                    "has thread-local sections, and the loader sets up no thread pointer",
                )
                .help("set up TLS in the program's own start-up code, or avoid `#[thread_local]`"),
            );
        }
        Ok(())
    }

    pub(crate) fn check_32_bit_little_endian(&self, help: &str) -> Result<()> {
        let mut problems = Diagnostics::default();
        if self.is_64 {
            problems.push(
                self.error("elf-class", "is a 64-bit ELF (ELFCLASS64), not 32-bit").help(help),
            );
        }
        if self.big_endian {
            problems.push(self.error("elf-endian", "is big-endian, not little-endian").help(help));
        }
        problems.check()
    }

    pub(crate) fn check_riscv(&self, help: &str) -> Result<()> {
        if self.machine == elf::EM_RISCV {
            return Ok(());
        }
        Err(self
            .error("elf-machine", format!("is for {}, not RISC-V", self.machine_name()))
            .help(help)
            .into())
    }

    pub(crate) fn machine_name(&self) -> String {
        let name = match self.machine {
            elf::EM_386 => "x86",
            elf::EM_X86_64 => "x86-64",
            elf::EM_ARM => "Arm",
            elf::EM_AARCH64 => "AArch64",
            elf::EM_RISCV => "RISC-V",
            _ => "another machine",
        };
        format!("{name} (e_machine {})", self.machine.0)
    }

    pub(crate) fn check_executable(&self) -> Result<()> {
        let found = match self.file_type {
            elf::ET_EXEC | elf::ET_DYN => return Ok(()),
            elf::ET_REL => "a relocatable object file (ET_REL)".to_owned(),
            elf::ET_CORE => "a core dump (ET_CORE)".to_owned(),
            other => format!("of type {}", other.0),
        };
        Err(self
            .error("elf-type", format!("is {found}, not an executable"))
            .help("give the executable that the linker wrote")
            .into())
    }

    /// Checks that a CPU with the extensions of `cpu` can run the ELF.
    pub(crate) fn check_isa(&self, cpu: &str, board: &str, problems: &mut Diagnostics) {
        let supported = isa::supported(cpu);
        let mut refuse = |found: String, missing: &[&str]| {
            problems.push(
                self.error("elf-isa", format!("{found}, which the CPU of {board} lacks"))
                    .note(format!("the CPU is {cpu}"))
                    .help(format!(
                        "build for that CPU; if your CPU has more extensions, declare them with \
                         `isa = {missing:?}`"
                    )),
            );
        };
        let float_abi = self.flags & elf::EF_RISCV_FLOAT_ABI;
        let has = |flag: elf::FileFlags| self.flags & flag.0 != 0;
        for (used, what, extension) in [
            (float_abi == 2, "the single-float ABI", "f"),
            (float_abi == 4, "the double-float ABI", "d"),
            (float_abi == 6, "the quad-float ABI", "q"),
            (has(elf::EF_RISCV_RVE), "the RVE base ISA and ABI", "e"),
            (has(elf::EF_RISCV_RVC), "compressed instructions", "zca"),
            (has(elf::EF_RISCV_TSO), "total store ordering", "ztso"),
        ] {
            if used && !supported.contains(extension) {
                refuse(format!("uses {what} (e_flags {:#x})", self.flags), &[extension]);
            }
        }
        if let Some(architecture) = &self.architecture {
            let needed = isa::extensions(architecture);
            let missing: Vec<&str> = needed.difference(&supported).map(String::as_str).collect();
            if !missing.is_empty() {
                refuse(
                    format!(
                        "is built for {architecture} and so may use {}",
                        quoted_list(missing.clone())
                    ),
                    &missing,
                );
            }
        }
    }

    /// Sections exist, fit the address space and do not overlap.
    pub(crate) fn check_sections(&self, overlays: Overlays) -> Result<()> {
        let mut fatal = Diagnostics::default();
        let Some(mut farthest) = self.loaded().next() else {
            let error = self.error("elf-empty", "has nothing to load");
            return Err(error
                .help("define `_start`: without it the linker discards all code as unused")
                .into());
        };
        for section in self.loaded().skip(1) {
            let is_loaded_apart = section.load_address >= farthest.load_end()
                || farthest.load_address >= section.load_end();
            let is_overlay = overlays == Overlays::Allowed && is_loaded_apart;
            if section.address < farthest.end() && !is_overlay {
                let span = |section: &ElfSection| {
                    format!("`{}` is {:#x}..{:#x}", section.name, section.address, section.end())
                };
                fatal.push(
                    self.error(
                        "elf-overlap",
                        format!(
                            "has sections that overlap: `{}` and `{}`",
                            farthest.name, section.name
                        ),
                    )
                    .note(format!("{}; {}", span(farthest), span(section)))
                    .help("give each section its own address range in the linker script"),
                );
            }
            farthest = std::cmp::max_by_key(farthest, section, |section| section.end());
        }
        if !self.is_64 && farthest.end() > 1 << 32 {
            let fault = format!("has `{}` running past the end of memory", farthest.name);
            let error = self.error("elf-damaged", fault);
            fatal.push(
                error
                    .note(format!("the section ends at {:#x}", farthest.end()))
                    .help("check the section's size and address"),
            );
        }
        fatal.check()
    }

    /// Checks an ELF that is started at its first byte, and so may have no entry point.
    pub(crate) fn check_has_instructions(&self) -> Result<()> {
        // Zeros are room that a linker script set aside, unless the assembler has marked them as
        // code: `unimp` is all zeros.
        let is_entry_marked =
            self.symbols.iter().any(|it| it.address == self.entry && it.name.starts_with("$x"));
        let is_code = |section: &ElfSection| {
            let is_marked = is_entry_marked && section.contains(self.entry);
            section.execute && section.data.as_deref().is_some_and(|it| is_marked || !is_zero(it))
        };
        if self.loaded().any(is_code) {
            return Ok(());
        }
        let names: Vec<&str> = self.loaded().map(|section| section.name.as_str()).collect();
        let note = if names.is_empty() {
            "it has nothing to load".to_owned()
        } else {
            format!("it loads only {}", quoted_list(names))
        };
        let help = "the linker discards code that the entry point does not reach: in the linker \
                    script, name a global symbol with `ENTRY(...)` or put `KEEP(...)` around the \
                    start-up section. In assembly, give that section the flags `\"ax\"`";
        Err(self.error("no-instructions", "contains no instructions").note(note).help(help).into())
    }

    pub(crate) fn entry_error(&self) -> Diagnostic {
        let fault = format!(
            "has its entry point at {:#x}, which is not an instruction of executable code",
            self.entry
        );
        self.error("elf-entry", fault).help(
            "define a global `_start` in an executable section, or name the entry with \
             `ENTRY(...)`",
        )
    }
}
