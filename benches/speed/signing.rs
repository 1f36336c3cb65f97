//! Post-quantum signing, beside a bare loop of as many SHA-256 compressions on every core.

use std::hint::black_box;
use std::thread;

use sha2::block_api::compress256;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox};
use crate::{median, milliseconds, peak_memory, race, report};

const RUNS: u32 = 7;
/// Six FORS trees of 2^24 leaves. Each leaf has a secret, a hash and a parent.
const FOR_SIGNATURE: u64 = (6 * 3) << 24;
/// 2^22 leaves. Each has 68 chains of four hashes, 18 blocks to join them, and a parent.
const FOR_TREE: u64 = (68 * 4 + 18 + 1) << 22;

/// In seconds. No compression waits for the one before, which is the CPU's best case.
fn bare_loop(compressions: u64) -> f64 {
    let cores = thread::available_parallelism().unwrap().get() as u64;
    let work = || {
        let mut states = [[0; 8]; 32];
        for _ in 0..compressions / cores / states.len() as u64 {
            states.iter_mut().for_each(|state| compress256(state, black_box(&[[1; 64]])));
        }
        black_box(states);
    };
    let on_every_core = || thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    milliseconds(on_every_core) / 1000.0
}

pub fn measure() {
    let sandbox = Sandbox::with_programs();
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}")).ok();
    let tool = |words: &str| {
        let mut command = sandbox.tool(words);
        command.env("XOUSIMG_CACHE", sandbox.path("cache"));
        command
    };
    let seconds = |words: &str| milliseconds(|| drop(tool(words).ran().ok())) / 1000.0;
    let keygen = seconds("keygen --pq pq.key");
    report("keygen --pq / bare loop (one run)", keygen, bare_loop(FOR_TREE), "s ", 1.3);

    let plain = "sign out/x/xous.img --board dabao --key dev -o signed.img --version v1.0";
    let sign = |run: u32| format!("{plain}.{run} --pq-key pq.key");
    let (ours, bare) = (0..RUNS).map(|run| (seconds(&sign(run)), bare_loop(FOR_SIGNATURE))).unzip();
    report("sign --pq-key / bare loop (7 runs)", median(ours), median(bare), "s ", 1.3);

    let [unchanged, plain] = race([vec![tool(&sign(0))], vec![tool(&format!("{plain}.0"))]], || ());
    report("  of an unchanged file / with no post-quantum key", unchanged, plain, "ms", 2.0);
    // `peak_memory` uses the tests' cache, so this computes the key's tree too.
    let memory = peak_memory(&sandbox, vec![tool(&sign(RUNS))]);
    report("  peak memory, with the key's tree / the limit", memory, 100.0, "MB", 1.0);
}
