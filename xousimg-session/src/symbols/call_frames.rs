//! DWARF's call frame information: where each function keeps its caller's registers.

use gimli::{BaseAddresses, CfaRule, CieOrFde, DebugFrame, EhFrame, FrameDescriptionEntry};
use gimli::{RegisterRule, UnwindContext, UnwindSection};

use super::index::SectionBytes;

/// The rules at one address.
#[derive(Clone)]
pub struct UnwindRules {
    /// The caller's stack pointer is this register, plus `frame_offset`.
    pub frame_register: usize,
    pub frame_offset: u32,
    /// Registers, each with its offset from the caller's stack pointer, or `None` if it is lost.
    pub saved: Vec<(usize, Option<u32>)>,
}

pub struct CallFrames {
    bases: BaseAddresses,
    eh_frame_address: u32,
    eh_frame: FrameTable<EhFrame<SectionBytes>>,
    debug_frame: FrameTable<DebugFrame<SectionBytes>>,
}

struct FrameTable<S> {
    section: S,
    /// Sorted by address.
    functions: Vec<FrameDescriptionEntry<SectionBytes>>,
    /// The offset of the section's first function entry.
    first_offset: Option<usize>,
}

impl CallFrames {
    pub fn new(
        eh_frame: SectionBytes,
        eh_frame_address: u64,
        debug_frame: SectionBytes,
    ) -> CallFrames {
        let (mut eh_frame, mut debug_frame) =
            (EhFrame::from(eh_frame), DebugFrame::from(debug_frame));
        eh_frame.set_address_size(4);
        debug_frame.set_address_size(4);
        let bases = BaseAddresses::default().set_eh_frame(eh_frame_address);
        CallFrames {
            eh_frame: FrameTable::new(eh_frame, &bases),
            debug_frame: FrameTable::new(debug_frame, &bases),
            bases,
            eh_frame_address: eh_frame_address as u32,
        }
    }

    pub fn unwind_rules_at(&self, address: u32) -> Option<UnwindRules> {
        let (bases, address) = (&self.bases, u64::from(address));
        let found = self.eh_frame.unwind_rules_at(address, bases);
        found.or_else(|| self.debug_frame.unwind_rules_at(address, bases))
    }

    /// The address of the entry in `.eh_frame` for the code at `address`.
    pub fn entry_for(&self, address: u32) -> Option<u32> {
        let offset = self.eh_frame.function_at(address.into())?.offset();
        self.eh_frame_address.checked_add(offset as u32)
    }

    pub fn first_entry(&self) -> Option<u32> {
        self.eh_frame_address.checked_add(self.eh_frame.first_offset? as u32)
    }
}

impl<S: UnwindSection<SectionBytes>> FrameTable<S> {
    fn new(section: S, bases: &BaseAddresses) -> FrameTable<S> {
        let (mut entries, mut functions) = (section.entries(bases), Vec::new());
        while let Ok(Some(entry)) = entries.next() {
            if let CieOrFde::Fde(partial) = entry {
                functions.extend(partial.parse(S::cie_from_offset));
            }
        }
        let first_offset = functions.first().map(FrameDescriptionEntry::offset);
        functions.sort_by_cached_key(FrameDescriptionEntry::initial_address);
        FrameTable { section, functions, first_offset }
    }

    fn function_at(&self, address: u64) -> Option<&FrameDescriptionEntry<SectionBytes>> {
        let after = self.functions.partition_point(|it| it.initial_address() <= address);
        self.functions[..after].last().filter(|it| it.contains(address))
    }

    fn unwind_rules_at(&self, address: u64, bases: &BaseAddresses) -> Option<UnwindRules> {
        let function = self.function_at(address)?;
        let mut context = UnwindContext::new();
        let row =
            function.unwind_info_for_address(&self.section, bases, &mut context, address).ok()?;
        let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else { return None };
        let mut saved = Vec::new();
        for (register, rule) in row.registers() {
            match *rule {
                RegisterRule::Offset(offset) => {
                    saved.push((register.0.into(), Some(offset as u32)))
                }
                RegisterRule::Undefined => saved.push((register.0.into(), None)),
                _ => {}
            }
        }
        Some(UnwindRules { frame_register: register.0.into(), frame_offset: offset as u32, saved })
    }
}
