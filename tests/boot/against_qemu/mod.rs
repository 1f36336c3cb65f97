//! Seeded, random instructions, traps and page walks give the same results on our CPU and QEMU's.
//!
//! `vexriscv.rs` tests the cases in which VexRiscv differs from QEMU on purpose.

mod cases;

use xousimg_emulator::{Board, Machine, Physical, Start};

use self::cases::Generator;
use crate::support::machine::run_until_blocked;
use crate::support::{Random, Run, Sandbox, tools, word};

const RAM: u32 = 0x8000_0000;
const CASES: usize = 250;
/// `x0` to `x31`, then a hash of the data pages. `x4` is a hash of every trap.
const RESULT_LEN: usize = 4 * 33;
const CPU: &str =
    "rv32,f=false,d=false,h=false,zba=false,zbb=false,zbc=false,zbs=false,zkne=true,zknd=true";

fn on_qemu(sandbox: &Sandbox) -> Vec<u8> {
    let mut qemu = sandbox.command("timeout");
    qemu.arg("120").arg(tools::find("qemu-system-riscv32")).args(["-cpu", CPU]);
    qemu.args("-M virt -nodefaults -display none -serial file:sent -bios flat.bin".split(' '));
    qemu.ran().ok();
    sandbox.read("sent")
}

fn on_ours(code: &[u8]) -> Vec<u8> {
    let mut machine = Machine::new(&Board::bare(), Start::at(Physical(RAM)));
    machine.program(Physical(RAM), code).unwrap();
    run_until_blocked(&mut machine)
}

#[test]
fn random_code_gives_what_qemu_gives() {
    let more = std::env::var("XOUSIMG_TEST_SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 1..=more {
        let mut generator = Generator(Random(0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(seed)));
        let cases: Vec<String> = (0..CASES).map(|_| generator.case()).collect();
        let source = include_str!("frame.s").replace("CASES", &cases.concat());
        let sandbox = Sandbox::new();
        let code = sandbox.flat_code(&source, RAM);
        let (ours, qemus) = (on_ours(&code), on_qemu(&sandbox));

        let results = ours.chunks(RESULT_LEN).zip(qemus.chunks(RESULT_LEN));
        let words = |bytes: &[u8]| (0..bytes.len()).step_by(4).map(|at| word(bytes, at)).collect();
        let mut trapped = 0;
        for (index, (ours, qemus)) in results.enumerate() {
            let (ours, qemus): (Vec<u32>, Vec<u32>) = (words(ours), words(qemus));
            let case = &cases[index];
            assert!(ours == qemus, "seed {seed}:\n{case}\nours {ours:08x?}\nQEMU {qemus:08x?}");
            trapped += usize::from(ours[4] != 0);
        }
        assert_eq!((ours.len(), qemus.len()), (CASES * RESULT_LEN, CASES * RESULT_LEN));
        assert!(trapped > CASES / 2, "only {trapped} cases trapped");
    }
}
