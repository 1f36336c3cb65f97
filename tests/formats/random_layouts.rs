//! Any layout at all: pack it, load it in the simulation, and compare with the ELF.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use xousimg::{Area, Board, Elf, Image, Program, Swap, Verifier, XousImage};

use crate::support::Random;

const PAGE: u32 = 4096;

#[derive(Clone, Debug)]
struct RandomSection {
    gap: u32,
    align: u32,
    /// `None` ends the section on a page boundary.
    size: Option<u32>,
    write: bool,
    zero_filled: bool,
}

fn section() -> impl Strategy<Value = RandomSection> {
    let gap = prop_oneof![3 => Just(0), 1 => 1..9_u32, 1 => Just(PAGE), 1 => 0..3 * PAGE];
    let size = prop_oneof![Just(None), (0..4_u32).prop_map(Some), (4..3 * PAGE).prop_map(Some)];
    (
        gap,
        prop::sample::select(&[0, 1, 2, 4, 8, 64, PAGE][..]),
        size,
        any::<bool>(),
        prop::bool::weighted(0.3),
    )
        .prop_map(|(gap, align, size, write, zero_filled)| RandomSection {
            gap,
            align,
            size,
            write,
            zero_filled,
        })
}

/// Sections, and which of them is the code.
fn layout() -> impl Strategy<Value = (Vec<RandomSection>, prop::sample::Index)> {
    (prop::collection::vec(section(), 1..8), any::<prop::sample::Index>())
}

/// Writes the ELF by hand, so that no linker's habits narrow what is tried.
fn elf(mut address: u32, sections: &[RandomSection], code: usize) -> Elf {
    let mut random = Random(u64::from(address) + sections.len() as u64);
    let (mut bytes, mut headers, mut entry) = (vec![0; 52], vec![0; 10], 0);
    for (index, section) in sections.iter().enumerate() {
        let is_code = index == code;
        address =
            (address + section.gap).next_multiple_of(section.align.max(1 + u32::from(is_code)));
        let size = section.size.unwrap_or(PAGE - address % PAGE).max(if is_code { 2 } else { 0 });
        let (kind, flags) = if is_code {
            (1, 6)
        } else {
            (if section.zero_filled { 8 } else { 1 }, 2 | u32::from(section.write))
        };
        headers.extend([0, kind, flags, address, bytes.len() as u32, size, 0, 0, section.align, 0]);
        bytes.extend(random.bytes(size as usize));
        entry = if is_code { address } else { entry };
        address += size;
    }
    let count = sections.len() as u32 + 1;
    let header = [
        0x464c_457f,
        0x0001_0101,
        0,
        0,
        0x00f3_0002,
        1,
        entry,
        0,
        bytes.len() as u32,
        0,
        0x0020_0034,
        40 << 16,
        count,
    ];
    bytes.splice(..52, header.into_iter().flat_map(u32::to_le_bytes));
    bytes.extend(headers.into_iter().flat_map(u32::to_le_bytes));
    Elf::parse("random", &bytes).unwrap()
}

/// A kernel is bound to have its code first and its data on a later page.
fn kernel(mut sections: Vec<RandomSection>) -> Elf {
    (sections[0].gap, sections[0].write) = (0, false);
    sections.sort_by_key(|section| section.write);
    if let Some(first) = sections.iter_mut().find(|section| section.write) {
        first.gap += PAGE;
    }
    elf(0xffd0_0000, &sections, 0)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_layout_loads_exactly(
        kernel_layout in layout(),
        layouts in prop::collection::vec((0x1_0000..0x1_2000_u32, layout()), 6),
    ) {
        let mut programs = Vec::new();
        for (start, (sections, code)) in &layouts {
            programs.push(Program::new("p", elf(*start, sections, code.index(sections.len()))));
        }
        let board = Board::preset("precursor").unwrap();
        let mut image = XousImage::new("random", board, kernel(kernel_layout.0));
        let mut swap = Swap::new(Area { start: 0x4020_0000, size: 4 << 20 });
        (swap.programs, image.xip) = (programs.split_off(4), programs.split_off(2));
        (image.init, image.swap) = (programs, Some(swap));

        // `build` ends by comparing the simulated memory with each ELF.
        let built = image.build().map_err(|problems| TestCaseError::fail(problems.to_string()))?;
        let [main, swapped] =
            [0, 1].map(|index| Image::parse("built", built.files[index].bytes()).unwrap());
        let mut verifier = Verifier::default();
        verifier.companion = Some(&swapped);
        prop_assert!(!verifier.verify(&main).problems.has_errors());

        // The comparison is live: the first layout with other bytes does not pass.
        let (start, (sections, code)) = &layouts[0];
        let longer = [&sections[..], &sections[..1]].concat();
        let other = elf(*start, &longer, code.index(sections.len()));
        verifier.elves.push(&other);
        prop_assert!(verifier.verify(&main).problems.has_errors());
    }
}
