//! A test that cannot go on says why, with the user's own line.

use super::{crate_with, line_of};
use crate::support::background::eventually;

const STUCK: &str = r#"
#![cfg(test)]
use std::hint::black_box;
use std::sync::{Barrier, Mutex};
use std::thread;
use std::time::Duration;

fn connect(address: &[u8; 16]) -> xous::CID {
    xous::connect(xous::SID::from_bytes(address).unwrap()).unwrap() // by address
}

#[test]
fn missing_address() { println!("held back"); connect(b"nobody-has-this!"); }

#[test]
fn missing_name() {
    let names = xous_api_names::XousNames::new().unwrap();
    names.request_connection_blocking("_Nobody has this_").unwrap(); // by name
}

#[test]
fn late_server() {
    let client = thread::spawn(|| connect(b"starts-very-late"));
    thread::sleep(Duration::from_secs(1000));
    (0..300_000).for_each(|number| _ = black_box(number));
    xous::create_server_with_address(b"starts-very-late").unwrap();
    client.join().unwrap();
}

#[test]
fn many_threads() {
    let gate = Barrier::new(40);
    thread::scope(|scope| for _ in 0..40 { scope.spawn(|| gate.wait()); }); // the spawn
}

#[test]
fn many_connections() {
    for _ in 0..40 { xous::connect(xous::create_server().unwrap()).unwrap(); } // the connection
}

#[test]
fn much_heap() { black_box(vec![1_u8; 13 << 20]); } // the allocation

#[test]
fn coped_with_a_refusal() { assert!(Vec::<u8>::new().try_reserve(1 << 30).is_err()) }

#[test]
fn coped_yet_another_fails() { panic!() }

fn dig(depth: usize) {
    let page = black_box([1_u8; 4096]); // the stack
    if depth > 0 { dig(depth - 1) } else { thread::park() }
    black_box(&page);
}

#[test]
fn much_ram() {
    let _heap = black_box(vec![1_u8; 11 << 20]);
    thread::scope(|scope| for _ in 0..6 { scope.spawn(|| dig(200)); });
}

#[test]
fn drops_the_ticktimer() {
    let connection = connect(b"ticktimer-server");
    thread::sleep(Duration::from_millis(50));
    unsafe { xous::disconnect(connection).unwrap() }; // the disconnect
}

#[test]
fn deadlock() {
    let mutex = Mutex::new(());
    let _held = mutex.lock();
    thread::scope(|scope| scope.spawn(|| drop(mutex.lock())).join().unwrap()); // the lock
}

#[test]
fn starts_threads() { loop { thread::spawn(|| {}).join().unwrap() } }

#[test]
fn names_work_as_in_xous_core() {
    let names = xous_api_names::XousNames::new().unwrap();
    for name in ["short", "8 bytes!", "é: a name that is stored before its own field"] {
        assert_eq!(names.request_connection(name), Err(xous::Error::ServerNotFound));
        let early = thread::spawn(move || std::os::xous::services::connect(name).is_some());
        thread::sleep(Duration::from_millis(5));
        let server = names.register_name(name, Some(3)).unwrap();
        assert!(early.join().unwrap() && names.register_name(name, None).is_err());

        let (connection, token) = names.request_connection_with_token(name).unwrap();
        xous::send_message(connection, xous::Message::new_scalar(7, 0, 0, 0, 0)).unwrap();
        assert_eq!(xous::receive_message(server).unwrap().body.id(), 7);
        assert!(!names.trusted_init_done().unwrap());
        assert_eq!(names.request_connection_blocking(name), Ok(connection));
        assert!(names.trusted_init_done().unwrap() && names.request_connection(name).is_err());
        assert!(std::os::xous::services::try_connect(name).is_none());

        names.disconnect_with_token(name, token.unwrap()).unwrap();
        assert!(names.disconnect_with_token(name, token.unwrap()).is_err());
        assert_eq!(names.request_connection(name), Ok(connection));
        names.unregister_server(server).unwrap();
        assert!(names.unregister_server(server).is_err() && names.request_connection(name).is_err());
    }
}
"#;

const DEPENDENCIES: &str = "[dev-dependencies]\nxous = '0.9.70'\nxous-api-names = '0.9.71'";

#[test]
fn servers_are_found_by_name_or_are_named_as_missing() {
    let sandbox = crate_with(STUCK, DEPENDENCIES);
    let test = |name: &str| sandbox.run(&format!("test --lib --timeout 120 {name}"));
    test("names_work").ok().prints(&["1 passed"]);
    test("late_server").ok().prints(&["1 passed"]);
    test("missing_address")
        .fails(&["the server `nobody-has-this!`", &line_of(STUCK, "by address"), "thread 2 of"])
        .prints(&["held back"]);
    sandbox.run("test --lib --timeout 1 starts_threads").fails(&["timed out after 1 s"]);
    // Neither Cargo nor the runner gets this signal.
    let endless = sandbox.start("endless", &mut sandbox.tool("test --lib starts_threads"));
    endless.wait_for("running 1 test");
    endless.signal("-TERM");
    eventually(|| {
        let said = String::from_utf8_lossy(&sandbox.read("endless.err")).into_owned();
        if said.contains("(exit status: 143)") { Ok(()) } else { Err(said) }
    });
    test("missing_name").fails(&["the server `_Nobody has this_`", &line_of(STUCK, "by name")]);
}

#[test]
fn what_ran_out_is_named() {
    let sandbox = crate_with(STUCK, DEPENDENCIES);
    let test = |name: &str| sandbox.run(&format!("test --lib --timeout 120 {name}"));
    let line = |mark: &str| line_of(STUCK, mark);
    let waiters: Vec<String> = (4..=30).map(|tid| tid.to_string()).collect();
    test("many_threads")
        .fails(&[
            "could not start another thread",
            "at most 29",
            &line("the spawn"),
            &waiters.join(", "),
        ])
        .prints(&["failed to spawn"]);
    test("many_connections")
        .exits(101)
        .says(&["could not connect to another server", &line("the connection")]);
    test("much_heap").fails(&["ran out of heap", "wanted 13", &line("the allocation")]);
    test("coped").exits(101).prints(&["1 passed; 1 failed"]).never_says("out of heap");
    test("much_ram").fails(&["16 MiB of RAM ran out, and `subject`", &line("the stack")]);
    test("drops_the_ticktimer")
        .fails(&["disconnected from `ticktimer-server`", &line("the disconnect")]);
    test("deadlock").fails(&["waits for a mutex", "for thread 4 to end", &line("the lock")]);
}
