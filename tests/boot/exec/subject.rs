//! A `std` program for Xous. Its first argument says what it does.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::{Duration, Instant, SystemTime};
use std::{env, process, thread};

static JOB_IN_IMAGE: &str = "JOB=crash   ";

fn main() {
    let args: Vec<String> = env::args().skip(1).collect();
    // In an image it has no arguments, and its job is written into its file.
    let job_in_image = black_box(&JOB_IN_IMAGE).split(['=', ' ']).nth(1).unwrap();
    match args.first().map_or(job_in_image, String::as_str) {
        "exit" => process::exit(args[1].parse().unwrap()),
        "panic" => panic!("on purpose"),
        "abort" => {
            drop(std::panic::catch_unwind(|| panic!("caught")));
            process::abort()
        }
        "no-way" => cannot_unwind(),
        "crash" => write_to_nowhere(),
        "overflow" => println!("{}", recurse(0)),
        "thread-overflow" => drop(std::thread::spawn(|| recurse(0)).join()),
        "deadlock" => deadlock(),
        "spin" => spin_until(&AtomicBool::new(false)),
        "sleep" => thread::sleep(Duration::from_secs(1_000_000)),
        "doze" => thread::sleep(Duration::from_secs(100)),
        "nap" => loop {
            thread::sleep(Duration::from_secs(1));
        },
        "chatter" => loop {
            println!("again");
        },
        "slow-line" => slow_line(),
        "lookup" => drop(std::os::xous::services::connect("_absent_")),
        "echo" => echo(&args[1..]),
        "preempt" => preempt(),
        "mutex" => mutex(),
        "condvar" => condvar(),
        "channels" => channels(),
        "clocks" => clocks(),
        "heap" => heap(),
        other => panic!("no such job: {other}"),
    }
}

#[inline(never)]
fn write_to_nowhere() {
    unsafe { std::arch::asm!("sw zero, 0({})", in(reg) 0x1234_5678) } // the crash
}

#[inline(never)]
extern "C" fn cannot_unwind() {
    panic!("no way out")
}

#[inline(never)]
fn recurse(depth: u32) -> u32 {
    let frame = black_box([depth; 64]);
    if depth == u32::MAX { 0 } else { recurse(depth + 1) ^ black_box(frame)[1] }
}

fn deadlock() {
    // An alarm that was set and is no longer needed must not hide it.
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(5));
        sender.send(())
    });
    receiver.recv_timeout(Duration::from_secs(1000)).unwrap();
    let mutex = Mutex::new(());
    let _held = mutex.lock().unwrap();
    thread::scope(|scope| drop(scope.spawn(|| drop(mutex.lock()))));
}

fn slow_line() {
    print!("one ");
    std::io::Write::flush(&mut std::io::stdout()).unwrap();
    thread::sleep(Duration::from_millis(20));
    println!("line");
}

fn spin_until(flag: &AtomicBool) {
    while !flag.load(Ordering::Relaxed) {}
}

fn echo(args: &[String]) {
    println!("{args:?}");
    let mut variables: Vec<_> = env::vars().filter(|(name, _)| name.ends_with("PROBE")).collect();
    variables.sort();
    eprintln!("{variables:?}");
}

/// Neither thread blocks or yields, and each needs the other to have run.
fn preempt() {
    let (ping, pong) = (AtomicBool::new(false), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            ping.store(true, Ordering::Relaxed);
            spin_until(&pong);
        });
        spin_until(&ping);
        pong.store(true, Ordering::Relaxed);
    });
    println!("both ran");
}

fn mutex() {
    let total = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..10 {
                    let mut total = total.lock().unwrap();
                    let seen = *total;
                    thread::sleep(Duration::from_millis(1));
                    *total = seen + 1;
                }
            });
        }
    });
    println!("total {}", total.lock().unwrap());
}

/// Threads take turns, so one lost wake-up stops them all.
fn condvar() {
    const THREADS: u32 = 8;
    let (turn, changed) = (&Mutex::new(0), &Condvar::new());
    let start = Instant::now();
    let wait = changed.wait_timeout(turn.lock().unwrap(), Duration::from_millis(30)).unwrap().1;
    assert!(wait.timed_out() && start.elapsed() >= Duration::from_millis(30));
    thread::scope(|scope| {
        for own in 0..THREADS {
            scope.spawn(move || {
                for _ in 0..25 {
                    let is_others = |turn: &mut u32| *turn % THREADS != own;
                    let (held, long) = (turn.lock().unwrap(), Duration::from_secs(1000));
                    let mut turn = if own % 2 == 0 {
                        changed.wait_while(held, is_others).unwrap()
                    } else {
                        changed.wait_timeout_while(held, long, is_others).unwrap().0
                    };
                    *turn += 1;
                    changed.notify_all();
                }
            });
        }
    });
    println!("turns {}", turn.lock().unwrap());
}

fn channels() {
    let (sender, receiver) = mpsc::sync_channel(1);
    assert!(receiver.recv_timeout(Duration::from_millis(5)).is_err());
    for _ in 0..3 {
        let sender = sender.clone();
        thread::spawn(move || (1..=100).try_for_each(|number| sender.send(number)));
    }
    drop(sender);
    println!("sum {}", receiver.iter().sum::<u32>());
}

fn clocks() {
    let (instant, time) = (Instant::now(), SystemTime::now());
    thread::sleep(Duration::from_millis(100));
    assert!(instant.elapsed().min(time.elapsed().unwrap()) >= Duration::from_millis(100));
    println!("{}", time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs());
}

fn heap() {
    let mut blocks = HashMap::new();
    for number in 0..96_u8 {
        blocks.insert(number, Arc::new(vec![number; 64 << 10]));
    }
    assert!(blocks.iter().all(|(number, block)| block.iter().all(|byte| byte == number)));
    println!("{} MiB", blocks.values().map(|block| block.len()).sum::<usize>() >> 20);
}
