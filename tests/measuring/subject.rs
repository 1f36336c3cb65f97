//! A Xous program that does the job that its argument names. Tests find lines by their comments.

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

const KIB: usize = 1024;

#[inline(never)]
fn large_frame<const LEN: usize>() {
    black_box(&mut [1u8; LEN]);
}

#[inline(never)]
fn recurse(depth: u32) {
    let mut frame = [0u8; 1000];
    black_box(&mut frame);
    if depth > 0 {
        recurse(depth - 1);
    }
    black_box(&mut frame);
}

fn with_stack(len: usize, work: fn()) {
    thread::Builder::new().stack_size(len).spawn(work).unwrap().join().unwrap();
}

#[inline(always)]
fn inlined_spin(count: u32) {
    for turn in 0..count {
        black_box(turn);
    }
}

#[inline(never)]
fn spin(count: u32) {
    inlined_spin(count);
}

#[inline(never)]
fn heavy() {
    spin(black_box(3_000_000));
    black_box(0);
}

#[inline(never)]
fn light() {
    spin(black_box(1_000_000));
    black_box(1);
}

#[inline(never)]
fn throws() {
    panic!("on purpose");
}

/// Sends `kind` of message with opcode 7, on the connection `to`.
fn send(to: usize, kind: usize) {
    system_call([16, to, kind, 7, 0, 0, 0, 0]);
}

fn system_call(mut words: [usize; 8]) -> [usize; 8] {
    unsafe {
        std::arch::asm!(
            "ecall",
            inout("a0") words[0], inout("a1") words[1], inout("a2") words[2], inout("a3") words[3],
            inout("a4") words[4], inout("a5") words[5], inout("a6") words[6], inout("a7") words[7],
        );
    }
    words
}

/// As `xous-api-names` does. Returns the server's address, and a connection to it.
fn register(name: &[u8; 8]) -> ([usize; 4], usize) {
    #[repr(align(4096))]
    struct Page([u8; 4096]);
    let word = |bytes: &[u8]| usize::from_le_bytes(bytes.try_into().unwrap());
    let [a, b, c, d] = [b"xous", b"-nam", b"e-se", b"rver"].map(|bytes| word(bytes));
    let names = system_call([17, a, b, c, d, 0, 0, 0])[1];
    let mut page = Page([0; 4096]);
    page.0[..8].copy_from_slice(name);
    system_call([16, names, 1, 0, &raw mut page as usize, 4096, 16, 0]);
    let [a, b, c, d] = [4, 8, 12, 16].map(|at| word(&page.0[at..][..4]));
    ([a, b, c, d], system_call([14, a, b, c, d, 0, 0, 0])[5])
}

#[inline(never)]
fn messages() {
    let ([a, b, c, d], connection) = register(b"my-queue");
    thread::spawn(move || {
        let receive = || system_call([15, a, b, c, d, 0, 0, 0])[1];
        receive();
        let sender = receive();
        thread::sleep(Duration::from_millis(30));
        system_call([26, sender, 0, 0, 0, 0, 0, 0]);
        receive();
        loop {
            thread::park();
        }
    });
    send(connection, 4);
    send(connection, 5);
    send(33, 5);
    thread::spawn(move || send(connection, 5));
    thread::sleep(Duration::from_millis(10));
}

fn main() {
    match std::env::args().nth(1).unwrap_or_default().as_str() {
        "peaks" => {
            drop(black_box(vec![1u8; 300 * KIB])); // the allocation
            large_frame::<{ 40 * KIB }>();
            with_stack(64 * KIB, large_frame::<{ 20 * KIB }>);
            with_stack(256 * KIB, || recurse(199));
        }
        "near" => with_stack(64 * KIB, large_frame::<{ 60 * KIB }>),
        "overflow" => recurse(u32::MAX),
        "many" => (0..300).for_each(|_| with_stack(16 * KIB, || ())),
        "work" => {
            heavy(); // the call
            std::panic::catch_unwind(throws).ok();
            light();
        }
        "messages" => messages(),
        "race" => {
            let start = Instant::now();
            let work = move |name| {
                (0..20).for_each(|_| {
                    spin(black_box(20_000));
                    println!("{name} {:?}", start.elapsed());
                })
            };
            let threads = ["a", "b", "c"].map(|name| thread::spawn(move || work(name)));
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        }
        _ => println!("no job"), // no job
    }
}
