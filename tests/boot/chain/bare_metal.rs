//! `run` on a program in the loader's place: its console, its time and its endings.

use std::fs::File;
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use super::{FLAGS, LOADER, SIGN, WAIT_FOR_PKE};
use crate::support::debugger::line_with;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox, TOOL, tools, utralib};

/// Sends the byte in `t0` to the debug UART.
const SEND: &str = "li t1, DUART.SFR_TXD; sw t0, (t1)";

pub(super) fn program(source: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.link_for_baochip("blinky", &format!("{source}\nj ."), LOADER);
    let keys = format!("format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'blinky'\n{SIGN}");
    sandbox.write("x.toml", format!("[images.x]\n{keys}\n"));
    sandbox
}

/// Sleeps until the ticktimer is at `milliseconds`.
fn sleep_until(milliseconds: u32) -> String {
    format!(
        "put TICKTIMER.MSLEEP_TARGET0, {milliseconds}; put TICKTIMER.EV_ENABLE, 1
        li t0, 1 << TICKTIMER_IRQ; csrw 0xbc0, t0; li t0, 0x800; csrw mie, t0; wfi"
    )
}

#[test]
fn until_succeeds_only_if_the_console_shows_the_text() {
    let sandbox = program("say \"one two\"; 9: j 9b");
    sandbox.on_project("run").ok().says(&["the bare-metal program has come to a stop"]);
    assert_eq!(sandbox.on_project("run --until one").ok().stdout, "one two\n");
    sandbox.on_project("run --until three").fails(&["before the console showed `three`"]);
    sandbox.on_project("run --until=").exits(2);
    program("9: say \"again\"; j 9b").on_project("run --until again --timeout 60").ok();
    program("9: nop; j 9b").on_project("run --until never --timeout 0.2").fails(&[
        "error: the console never showed `never`: the image timed out",
        "the bare-metal program is running in",
    ]);
}

#[test]
fn until_works_with_a_runner_too() {
    let sandbox = program("");
    sandbox.edit(
        "x.toml",
        "kernel",
        "runner = ['sh', '-c', 'echo up and running; exec sleep $0']\nkernel",
    );
    sandbox.run(&format!("run --until running {FLAGS} -- 600")).ok().prints(&["up and running"]);
    sandbox.run(&format!("run --until running {FLAGS} -- 0")).ok();
    sandbox
        .run(&format!("run --until other {FLAGS} -- 0"))
        .fails(&["showed `other`", "`sh` has ended"]);
}

#[test]
fn a_device_that_is_not_emulated_is_named_when_it_is_used_and_when_it_is_awaited() {
    program("get t0, ALU_BASE").on_project("run").ok().says(&["used the peripheral `alu`"]);
    let blake2 = "put COMBOHASH.SFR_CRFUNC, 3; put COMBOHASH.SFR_AR, 0x5a
        9: get t0, COMBOHASH.SFR_FR; beqz t0, 9b";
    for (wait, device) in [(WAIT_FOR_PKE, "pke"), (blake2, "combohash")] {
        let ran = program(wait).on_project("run --timeout 60");
        ran.fails(&[&format!("error: the bare-metal program waits for the peripheral `{device}`")]);
    }
    // A loop that counts gives up by itself.
    let bounded =
        "li s0, 100000; 9: get t0, PKE_BASE+4; addi s0, s0, -1; bnez s0, 9b; say \"gave up\"";
    program(bounded).on_project("run --until gave").ok().never_says("waits for");
}

#[test]
fn a_stub_and_a_drivers_mistake_each_get_one_warning() {
    program("get t0, UDC_MEM").on_project("run").ok().says(&["used the peripheral `udc`"]);
    let from_rram = "j 1f; .balign 4; 2: .ascii \"in RRAM!\"; 1: la t0, 2b
        li t1, UDMA_UART_2.REG_TX_SADDR; sw t0, (t1); put UDMA_UART_2.REG_TX_SIZE, 8
        .rept 2; put UDMA_UART_2.REG_TX_CFG, 0x10; .endr";
    let ran = program(from_rram).on_project("run").ok().never_says("in RRAM!");
    assert_eq!(ran.stderr.matches("0x60060404, which is outside IFRAM").count(), 1);
    assert_eq!(ran.stdout, "\0".repeat(16));
}

#[test]
fn piped_input_is_typed_as_it_is_taken_and_enter_is_a_return() {
    // Prints each byte, and `$` for a return. It is slow to start, and slow after each.
    let echo = format!(
        "{}; 9: get t0, UDMA_UART_2.REG_VALID; beqz t0, 9b
        get t0, UDMA_UART_2.REG_DATA
        li t1, 13; bne t0, t1, 5f; li t0, '$'; 5: {SEND}
        li t0, 1000; 4: addi t0, t0, -1; bnez t0, 4b; j 9b",
        sleep_until(5000)
    );
    let sandbox = program(&echo);
    let long_line = "abcdefghi ".repeat(1000);
    sandbox.write("typed", format!("one\ntwo\r\n{long_line}!"));
    let mut command = sandbox.tool(&format!("run --until ! --timeout 60 {FLAGS}"));
    let ran = command.stdin(File::open(sandbox.path("typed")).unwrap()).ran().ok();
    assert!(ran.stdout == format!("one$two${long_line}!"), "{}", ran.stdout);
}

#[test]
fn a_line_waits_until_a_delay_is_over_and_the_line_before_is_answered() {
    // As boot1: bytes pile up during its delays, and then it sees them all at once.
    let source = "put IRQARRAY5.EV_ENABLE, 0x100; la t0, handler; csrw mtvec, t0; li s0, 0
        li t0, 1 << IRQARRAY5_IRQ; csrw 0xbc0, t0; li t0, 0x800; csrw mie, t0; csrsi mstatus, 8
        2: get t0, TICKTIMER.TIME0; li t1, 1500; bltu t0, t1, 2b
        3: wfi; beqz s0, 3b; addi t0, s0, '0'; li s0, 0; li t1, DUART.SFR_TXD; sw t0, (t1); j 3b
        .balign 4; handler: li a0, UDMA_UART_2.REG_DATA; lw a0, (a0); addi a0, a0, -13; seqz a0, a0
        add s0, s0, a0; li a0, IRQARRAY5.EV_PENDING; li a1, -1; sw a1, (a0); mret";
    let sandbox = program(source);
    sandbox.write("typed", "one\ntwo\nthree\n");
    let mut command = sandbox.tool(&format!("run --timeout 60 {FLAGS}"));
    assert_eq!(command.stdin(File::open(sandbox.path("typed")).unwrap()).ran().ok().stdout, "111");
}

#[test]
fn a_run_repeats_exactly_and_a_sleep_of_a_month_takes_no_time() {
    let print = |read: &str| {
        format!(
            "{read}; li s1, 8; 9: andi t0, s0, 15; addi t0, t0, 'a'; {SEND}; srli s0, s0, 4
        addi s1, s1, -1; bnez s1, 9b\n"
        )
    };
    let parts = [print("get s0, TRNG.SFR_BUF"), sleep_until(2_600_000_000), print(";rdcycle s0")];
    let sandbox = program(&parts.concat());
    let first = sandbox.on_project("run").ok().stdout;
    assert_eq!((first.len(), &sandbox.on_project("run").ok().stdout), (16, &first));
}

#[test]
fn a_sleep_takes_its_time_on_a_terminal_or_when_icount_says_so() {
    let sandbox = program(&format!("{}; say \"awake\"", sleep_until(3_600_000)));
    sandbox.run(&format!("run --timeout 0.3 {FLAGS} -- -icount sleep=on")).fails(&["timed out"]);
    let on_terminal = |more: &str| {
        let mut script = sandbox.command(tools::find("script"));
        let line = format!("\"$TOOL\" xousimg run {FLAGS} {more}");
        script.args(["-qec", &line, "/dev/null"]).env("TOOL", TOOL).stdin(Stdio::piped());
        let mut child = script.stdout(Stdio::piped()).spawn().unwrap();
        let _open = child.stdin.take();
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
    };
    assert!(on_terminal("--timeout 0.3").contains("timed out"));
    assert!(on_terminal("--timeout 60 -- -icount sleep=off").contains("awake"));
}

#[test]
fn icount_sets_the_rate_and_other_qemu_flags_draw_a_warning() {
    // Prints the milliseconds that two million instructions take.
    let count = "li t0, 1000000; 9: addi t0, t0, -1; bnez t0, 9b; get t0, TICKTIMER.TIME0";
    let sandbox = program(&format!("{count}; addi t0, t0, '0'; {SEND}"));
    assert_eq!(sandbox.on_project("run").ok().stdout, "5");
    sandbox.edit("x.toml", "kernel", "qemu-args = ['-icount', 'shift=2', '-d', 'int']\nkernel");
    assert_eq!(sandbox.on_project("run").ok().says(&["`-d int` is ignored"]).stdout, "8");
}

#[test]
fn qemus_gdb_flags_open_a_port_and_hold_the_start() {
    let sandbox = program("say \"running\"");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = |port: u16| format!("run {FLAGS} -- -S -gdb tcp::{port}");
    sandbox
        .run(&words(taken.local_addr().unwrap().port()))
        .fails(&["cannot listen for a debugger"]);

    let mut command = sandbox.tool(&words(0));
    let mut tool = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let line = line_with(tool.stderr.as_mut().unwrap(), "for a debugger");
    let mut debugger =
        TcpStream::connect(line.split([' ', ',']).find(|it| it.contains(':')).unwrap()).unwrap();
    assert!(tool.try_wait().unwrap().is_none());
    debugger.write_all(b"$D#44").unwrap();
    let output = tool.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"running\n"[..]));
}

#[test]
fn a_precursors_loader_gets_its_kernel_and_its_owners_key_and_may_switch_off() {
    let sandbox = Sandbox::with_programs();
    // Prints a byte of the kernel's address, and one if the owner has a key.
    let source = "srli t0, a0, 24; li t1, CONSOLE.RXTX; sw t0, (t1); put KEYROM.ADDRESS, 0x10
        get t0, KEYROM.DATA; beqz t0, 1f; put UART.RXTX, 'k'; 1: put POWER.POWER, 0; 2: nop; j 2b";
    sandbox.link_code("loader", &(utralib::assembly("precursor_pvt") + source), 0x2050_1000);
    sandbox.run("keygen own.pem").ok();
    for (key, printed) in [("dev", " "), ("own.pem", " k")] {
        let keys = format!(
            "board = 'precursor'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\nsign.key = '{key}'"
        );
        sandbox.build(&keys).ok();
        let ran = sandbox.run("run out/x --timeout 60").fails(&["it switched the board off"]);
        assert_eq!(
            (ran.stdout.as_str(), ran.stderr.contains("a real device needs that key")),
            (printed, key != "dev")
        );
    }
}
