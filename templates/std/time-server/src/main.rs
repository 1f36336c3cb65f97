//! What `std` needs for sleep, `Instant`, `SystemTime`, `Mutex` and `Condvar`. It also preempts.
//!
//! Those types wait by sending a message here, so this program must not use them itself.

mod timers;
mod waiters;

use xous::{Message, MessageSender, ScalarMessage};

use crate::timers::Ticktimer;
use crate::waiters::{Key, Waiters};

// The opcodes of `ticktimer-server`, as `std` sends them.
const ELAPSED_MS: usize = 0;
const SLEEP_MS: usize = 1;
const LOCK_MUTEX: usize = 6;
const UNLOCK_MUTEX: usize = 7;
const WAIT_FOR_CONDITION: usize = 8;
const NOTIFY_CONDITION: usize = 9;
const FREE_MUTEX: usize = 10;
const FREE_CONDITION: usize = 11;
/// Sent by our own interrupt handler, only to wake the loop.
const ALARM: usize = 4;

/// The opcode of `timeserverpublic`.
const UTC_TIME_MS: usize = 3;
/// The time at boot, which the emulator gives. Without it the clock starts in 1970.
const BOOT_TIME_VARIABLE: &str = "XOUSIMG_UNIX_TIME_MS";

fn main() -> Result<(), xous::Error> {
    // First, since once this thread gives up the CPU a busy program might never give it back.
    timers::start_preempting()?;
    let server = xous::create_server_with_address(b"ticktimer-server")?;
    let mut ticktimer = Ticktimer::claim(xous::connect(server)?, ALARM)?;
    let clock = ticktimer.clock();
    std::thread::spawn(move || serve_time_of_day(clock).expect("cannot serve the time of day"));

    let mut waiters = Waiters::new(|thread, value| reply(thread, value as u64));
    loop {
        let envelope = xous::receive_message(server)?;
        let now = clock.now_ms();
        let sender = envelope.sender;
        match envelope.body {
            Message::BlockingScalar(request) => handle(&mut waiters, request, sender, now),
            Message::Scalar(request) => handle_notice(&mut waiters, request, sender),
            _ => {}
        }
        waiters.expire(now);
        ticktimer.set_alarm(waiters.next_deadline());
    }
}

/// A request whose sender waits for the reply.
fn handle(
    waiters: &mut Waiters<MessageSender>,
    request: ScalarMessage,
    sender: MessageSender,
    now: u64,
) {
    let key = key(request, sender);
    match request.id {
        ELAPSED_MS => reply(sender, now),
        SLEEP_MS => waiters.sleep(sender, request.arg1 as u64, now),
        LOCK_MUTEX => waiters.lock(sender, key),
        WAIT_FOR_CONDITION => {
            let timeout_ms = (request.arg2 > 0).then_some(request.arg2 as u64);
            waiters.wait(sender, key, timeout_ms, now);
        }
        NOTIFY_CONDITION => waiters.notify(sender, key, request.arg2),
        _ => {
            handle_notice(waiters, request, sender);
            reply(sender, 0);
        }
    }
}

/// A request that has no answer, and so may come with or without a waiting sender.
fn handle_notice(
    waiters: &mut Waiters<MessageSender>,
    request: ScalarMessage,
    sender: MessageSender,
) {
    let key = key(request, sender);
    match request.id {
        UNLOCK_MUTEX => waiters.unlock(key),
        FREE_MUTEX => waiters.free_mutex(key),
        FREE_CONDITION => waiters.free_condition(key),
        _ => {}
    }
}

fn key(request: ScalarMessage, sender: MessageSender) -> Key {
    Key { pid: sender.pid().map_or(0, |pid| pid.get()), address: request.arg1 }
}

fn serve_time_of_day(clock: timers::Clock) -> Result<(), xous::Error> {
    let stated = std::env::var(BOOT_TIME_VARIABLE).ok();
    let boot_time_ms: u64 = stated.and_then(|text| text.parse().ok()).unwrap_or(0);
    let server = xous::create_server_with_address(b"timeserverpublic")?;
    loop {
        let envelope = xous::receive_message(server)?;
        if let Message::BlockingScalar(request) = envelope.body {
            let is_known = request.id == UTC_TIME_MS;
            reply(envelope.sender, if is_known { boot_time_ms + clock.now_ms() } else { 0 });
        }
    }
}

/// This fails only if the thread's process has ended, and then nobody is left to tell.
fn reply(thread: MessageSender, value: u64) {
    xous::return_scalar2(thread, value as u32 as usize, (value >> 32) as usize).ok();
}
