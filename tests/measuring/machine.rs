//! The probes, beside single steps of the same seeded programs.

use std::collections::BTreeMap;

use xousimg_emulator::{
    Board, CallStep, CodeOwner, Machine, Measures, Pause, Physical, Slice, Start, TraceEvent, Trap,
};

use super::assert_near;
use crate::support::machine::{SLICE, assert_copies_go_on_alike, events_of};
use crate::support::{Random, Sandbox, utralib};

const START: u32 = 0x6006_0000;
const STACK_TOP: u32 = 0x6110_0000;
const FUNCTIONS: usize = 12;
const ALL: Measures = Measures { memory: true, profile: true, coverage: true, trace: true };
/// Ticks every 1,000 instructions or so. The handler has a stack of its own, and adds to `s2`.
const TIMER: &str = "la t0, 8f; csrw mtvec, t0; put TIMER0.RELOAD, 3500; put TIMER0.EN, 1
    put TIMER0.EV_ENABLE, 1; li t0, 1 << TIMER0_IRQ; csrw 0xbc0, t0; li t0, 0x800; csrw mie, t0
    csrsi mstatus, 8; j 9f; .balign 4
    8: csrw mscratch, sp; li sp, 0x61008000 - 16; addi sp, sp, -48; j 7f
    7: csrr t6, mepc; xor s2, s2, t6; add s2, s2, s1; put TIMER0.EV_PENDING, 1
    csrr sp, mscratch; mret
    9:";

/// Each function has a frame, loops, skips code by chance, and calls later functions.
fn program(seed: u64, set_up: &str) -> Vec<u8> {
    let mut random = Random(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let chance = "slli t0, s1, 13; xor s1, s1, t0; srli t0, s1, 17; xor s1, s1, t0
        slli t0, s1, 5; xor s1, s1, t0; andi t0, s1, 16";
    let mut source = format!(
        "{}li sp, {STACK_TOP}; {set_up}; li s1, {seed}; li s3, 40
        1: call f0; addi s3, s3, -1; bnez s3, 1b; csrci mstatus, 8; j .\n",
        utralib::assembly("bao1x")
    );
    for function in 0..FUNCTIONS {
        let (frame, more) = (16 + 16 * random.below(30), 4096 * random.below(2));
        source += &format!(
            "f{function}: addi sp, sp, -{frame}; sw ra, 0(sp); sw s0, 4(sp); li t1, {more}
            sub sp, sp, t1; li s0, {}; l{function}:\n",
            1 + random.below(2)
        );
        for _ in 0..4 {
            let callee = function + 1 + random.below(FUNCTIONS - function);
            let work = ["c.addi a0, 1", "addi a1, a0, 999", "c.lwsp a2, 0(sp)", "mul a0, a0, a1"];
            let work = Vec::from_iter((0..random.below(400)).map(|_| work[random.below(4)]));
            let call = ["call", "jal"][random.below(2)];
            source += &format!("{chance}; beqz t0, 2f; {}; {call} f{callee}; 2:\n", work.join(";"));
        }
        source += &format!(
            "addi s0, s0, -1; bnez s0, l{function}; li t1, {more}; add sp, sp, t1
            lw ra, 0(sp); lw s0, 4(sp); addi sp, sp, {frame}; ret\n"
        );
    }
    Sandbox::new().flat_code(&format!("{source}f{FUNCTIONS}: ret"), START)
}

fn machine(code: &[u8], measures: Measures) -> Machine {
    let mut machine = Machine::new(&Board::named("dabao").unwrap(), Start::at(Physical(START)));
    machine.program(Physical(START), code).unwrap();
    machine.measure(measures, 0);
    machine
}

#[test]
fn counts_peaks_and_samples_are_what_single_steps_find() {
    for seed in 1..=4 {
        let code = program(seed, "");
        let mut stepped = machine(&code, Measures::default());
        let (mut counts, mut lowest) = (BTreeMap::<u32, u64>::new(), STACK_TOP);
        let mut last = None;
        while last.replace(stepped.pc()) != Some(stepped.pc()) {
            *counts.entry(stepped.pc()).or_default() += 1;
            stepped.step();
            lowest = lowest.min(stepped.stack_pointer());
        }

        let mut measured = machine(&code, ALL);
        events_of(&mut measured);
        assert_eq!(measured.instructions(), stepped.instructions());
        let owner = CodeOwner::Stage(0);
        assert!(
            counts == measured.instruction_counts().unwrap().of(owner).collect(),
            "seed {seed}"
        );
        let [stack] = measured.memory_use().unwrap().programs[&owner].stacks() else { panic!() };
        assert_eq!(stack.peak, STACK_TOP - lowest, "seed {seed}");

        // By stretches of 2 KiB, which are shorter than some straight-line code.
        let mut shares = BTreeMap::<u32, [f64; 2]>::new();
        counts
            .iter()
            .for_each(|(pc, &count)| shares.entry(pc / 2048).or_default()[0] += count as f64);
        for node in measured.call_tree().unwrap() {
            if let CallStep::At(pc) = node.step {
                assert!(counts.contains_key(&pc), "seed {seed}: {pc:#x} never ran");
                shares.entry(pc / 2048).or_default()[1] += node.instructions as f64;
            }
        }
        let total = measured.instructions() as f64;
        assert_near(shares.values().map(|share| share[1]).sum(), total, 0.01);
        let error: f64 = shares.values().map(|[exact, sampled]| (exact - sampled).abs()).sum();
        assert!(error < 0.08 * total, "seed {seed}: {error} of {total}");
    }
}

#[test]
fn interrupts_come_at_the_same_instructions_whatever_is_measured() {
    let code = program(5, TIMER);
    let (mut plain, mut measured) = (machine(&code, Measures::default()), machine(&code, ALL));
    let (mut random, mut interrupts) = (Random(5), 0);
    loop {
        let slice = Slice { instructions: 1 + random.below(3000) as u64, ..SLICE };
        let [one, other] = [&mut plain, &mut measured]
            .map(|it| (it.run(slice), it.instructions(), it.running_thread()));
        assert!(one == other, "after {} instructions", one.1);
        for event in measured.take_trace() {
            let TraceEvent::Interrupt(interrupt, _) = event else { panic!("{event:?}") };
            assert_eq!(interrupt.line, Some(utralib::constants("bao1x")["TIMER0_IRQ"]));
            interrupts += 1;
        }
        if matches!(one.0, Pause::Blocked(_)) {
            break;
        }
    }
    assert!(interrupts > 100, "{interrupts}");
    let stacks = measured.memory_use().unwrap().programs[&CodeOwner::Stage(0)].stacks();
    assert!(stacks.len() == 2 && stacks.iter().any(|stack| stack.peak == 48), "{stacks:?}");
    let steps = Vec::from_iter(measured.call_tree().unwrap().iter().map(|node| node.step));
    assert!(steps.contains(&CallStep::Trap(Trap::Interrupt)));
    assert_copies_go_on_alike(machine(&code, ALL), 5);
}
