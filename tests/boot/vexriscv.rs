//! Where the CPU follows VexRiscv's RTL, and not QEMU; and code that is hard on a cache of it.

use xousimg_emulator::{Board, Machine, Physical, Start};

use crate::support::Sandbox;
use crate::support::machine::run_until_blocked;

/// `trap` goes to M-mode with the cause in `a6` and the value in `a7`, and stops.
const FRAME: &str = "
    la t0, trap; csrw mtvec, t0; li a6, -1; j 1f
    .balign 4
    trap: csrr a6, mcause; csrr a7, mtval
    stop: la t0, stop; csrw mtvec, t0; j .
    1:";
const A0: usize = 10;
const CAUSE: usize = 16;
const VALUE: usize = 17;

fn registers_on(board: &Board, source: &str) -> [u32; 32] {
    let ram = board.banks[0].window.start;
    let code = Sandbox::new().flat_code(&format!("{FRAME}\n{source}\nj stop"), ram.0);
    let mut machine = Machine::new(board, Start::at(ram));
    machine.program(Physical(ram.0), &code).unwrap();
    run_until_blocked(&mut machine);
    machine.running_thread().registers
}

fn registers(source: &str) -> [u32; 32] {
    registers_on(&Board::bare(), source)
}

fn in_user_mode(source: &str) -> String {
    format!("csrw mstatus, zero; la t0, 1f; csrw mepc, t0; mret; 1: {source}; ecall")
}

#[test]
fn a_misaligned_access_traps_and_only_a_load_has_a_bus_error() {
    for (access, cause) in [("lw a0", 4), ("lhu a0", 4), ("sw a0", 6), ("amoadd.w a0, a0", 6)] {
        let after =
            registers(&format!("li t1, 0x80100000; lw a0, (t1); addi t1, t1, 1; {access}, (t1)"));
        assert_eq!((after[CAUSE], after[VALUE]), (cause, 0x8010_0001), "{access}");
    }
    assert_eq!(registers("li t1, 0x1234; sw a0, (t1)")[CAUSE], u32::MAX);
    assert_eq!(registers("li t1, 0x1234; lw a0, (t1)")[CAUSE], 5);
    assert_eq!(registers("li t1, 0x1234; jr t1")[CAUSE], 1);
}

#[test]
fn ebreak_is_never_delegated() {
    let delegate =
        "li t0, -1; csrw medeleg, t0; csrw mideleg, t0; csrr a0, medeleg; csrr a1, mideleg";
    let after = registers(&format!("{delegate}; {}", in_user_mode("ebreak")));
    assert_eq!((after[A0], after[A0 + 1], after[CAUSE]), (0xb3f7, 0x222, 3));
}

#[test]
fn the_accessed_and_dirty_bits_are_neither_checked_nor_set() {
    let map = "li t1, 0x80100000; li t2, 0x2000001f; sw t2, 0(t1)
        li t3, 0x800; add t3, t3, t1; sw t2, (t3)";
    let use_it = in_user_mode("li t1, 0x100000; sw t1, 4(t1); lw a0, 0(t1)");
    let after = registers(&format!("{map}; li t0, 0x80080100; csrw satp, t0; {use_it}"));
    assert_eq!((after[A0], after[CAUSE]), (0x2000_001f, 8));
}

#[test]
fn a_program_may_flush_the_cache_and_count_cycles_but_there_is_no_time_or_pmp() {
    let after =
        registers(&in_user_mode("rdcycle t1; .word 0x500f; nop; rdcycle a0; sub a0, a0, t1"));
    assert_eq!((after[A0], after[CAUSE]), (3, 8));
    for csr in ["time", "pmpcfg0", "mcounteren"] {
        assert_eq!(registers(&format!("csrr a0, {csr}"))[CAUSE], 2, "{csr}");
    }
}

#[test]
fn a_precursors_own_aes_instructions_compute_what_the_standard_ones_do() {
    let precursor = Board::named("precursor").unwrap();
    let operands = "li a0, 0x01234567; li a1, 0x89abcdef";
    for (name, funct7) in [("esmi", 0), ("dsmi", 1), ("esi", 2), ("dsi", 3)] {
        let standard = format!("{operands}; aes32{name} a0, a0, a1, 2");
        let own = format!("{operands}; .insn r 0x0b, 0, {}, a0, a0, a1", 16 + funct7);
        assert_eq!(registers_on(&precursor, &own)[A0], registers(&standard)[A0], "{name}");
        assert_eq!((registers_on(&precursor, &standard)[CAUSE], registers(&own)[CAUSE]), (2, 2));
    }
}

#[test]
fn code_runs_as_it_now_stands_even_across_two_pages() {
    // The upper half of the `addi`, which holds its constant, is on the second page.
    let source = "li a0, 0; call 1f; la t0, 1f; li t1, 0x0645; sh t1, 2(t0); call 1f
        li t1, 0x8082; sh t1, 0(t0); call 1f; j stop
        .balign 4096; .skip 4094; 1: .word 0x00150513; ret";
    assert_eq!(registers(source)[A0], 101);
}

#[test]
fn more_code_than_the_cache_holds_runs_twice() {
    // 1,500 pages, each with one jump; then 300,000 additions in a row.
    let source = "li a0, 0; li s0, 2; 2: la t0, 3f; jr t0; .balign 4096; 3:
        .rept 1500; addi a0, a0, 1; j 1f; .balign 4096; 1: ;.endr
        .fill 300000, 2, 0x0505; addi s0, s0, -1; beqz s0, 1f; la t0, 2b; jr t0; 1: j .";
    let ram = Physical(0x8000_0000);
    let code = Sandbox::new().flat_code(source, ram.0);
    let mut machine = Machine::new(&Board::bare(), Start::at(ram));
    machine.program(ram, &code).unwrap();
    run_until_blocked(&mut machine);
    assert_eq!(machine.running_thread().registers[A0], 2 * 301_500);
}

#[test]
fn a_kernels_own_pages_follow_their_entries_and_their_root() {
    let entry = |address: u32, flags: u32| address >> 2 | flags;
    let [root, other_root, table, other_table] = [0, 1, 2, 3].map(|it| 0x8010_0000 + (it << 12));
    let [first, second, third] = [0, 1, 2].map(|it| 0x8020_0000 + (it << 12));
    let set = |address: u32, value: u32| format!("li t0, {address}; li t1, {value}; sw t1, (t0);");
    let mut source = set(first, 1) + &set(second, 2) + &set(third, 3);
    for (root, table, page) in [(root, table, first), (other_root, other_table, third)] {
        source += &set(root + 0x800, entry(0x8000_0000, 0xf));
        source += &(set(root + 0xffc, entry(table, 1)) + &set(table, entry(page, 7)));
    }
    let switch = |root: u32| format!("li t0, {}; csrw satp, t0; sfence.vma;", 1 << 31 | root >> 12);
    // The table is in the TLB for stores before its entry is first used.
    source += &format!(
        "{} li t0, 0x800; csrw mstatus, t0; la t0, 1f; csrw mepc, t0; mret; 1: {}
        li s0, 0xffc00000; lw a0, (s0); {} sfence.vma; lw a1, (s0)
        {} lw a2, (s0); {} lw a3, (s0); ecall",
        switch(root),
        set(table + 4, 0),
        set(table, entry(second, 7)),
        switch(other_root),
        switch(root),
    );
    let after = registers(&source);
    assert_eq!((&after[A0..][..4], after[CAUSE]), (&[1, 2, 3, 2][..], 9));
}
