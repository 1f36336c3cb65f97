//! `test`: Cargo's own tests, on the real kernel.

mod dependencies;
mod failures;
mod results;

use crate::support::{Run, Sandbox, marked_line};

const LIBRARY: &str = r#"
/// ```
/// assert_eq!(subject::system(), "xous");
/// ```
///
/// ```should_panic
/// assert_eq!(subject::system(), "linux");
/// ```
pub fn system() -> &'static str { if cfg!(target_os = "xous") { "xous" } else { "another" } }

#[test]
fn passes() {
    println!("said on {}", system());
    std::hint::black_box(&mut [0_u8; 512 << 10]);
    assert_eq!(std::thread::spawn(|| usize::BITS).join().unwrap(), 32);
}

#[test]
#[should_panic(expected = "on purpose")]
fn panics() { panic!("on purpose") }

#[test]
fn was_compiled_plainly() {
    assert_eq!((option_env!("RUSTC_BOOTSTRAP"), option_env!("RUST_SIGNING_KEY")), (None, None));
    assert!(std::env::var("RUST_SIGNING_KEY").is_err());
}

#[test]
#[ignore]
fn fails() { assert_eq!(1 + 1, 3) }

#[test]
#[ignore]
fn crashes() { unsafe { (0x10 as *mut u32).write_volatile(1) } }

#[test]
#[ignore]
fn spins() { loop { std::hint::spin_loop() } }

#[test]
#[ignore]
fn deadlocks() { loop { std::thread::park() } }
"#;

fn subject() -> Sandbox {
    crate_with(LIBRARY, "")
}

/// `tables` end its manifest.
fn crate_with(library: &str, tables: &str) -> Sandbox {
    let sandbox = Sandbox::compiling_in("test command");
    let package = "[package]\nname = 'subject'\nedition = '2024'\n[workspace]";
    sandbox.write("Cargo.toml", format!("{package}\n{tables}\n"));
    sandbox.write("src/lib.rs", library);
    sandbox
}

/// The place of the line of `library` that ends with the comment `mark`.
fn line_of(library: &str, mark: &str) -> String {
    format!("src/lib.rs:{}", marked_line(library, mark))
}

#[test]
fn results_filters_and_status_are_cargos() {
    let sandbox = subject();
    sandbox.run("test --no-run").ok().says(&["Executable unittests"]).never_says("running");
    let all = sandbox.run("test").ok().never_says("Compiling subject").never_says("said on");
    assert!(all.stdout.contains("test passes ... ok"), "{}", all.stderr);
    all.says(&["Doc-tests subject"]).prints(&[
        "test panics - should panic ... ok",
        "test fails ... ignored",
        "ok. 3 passed; 0 failed; 4 ignored",
        "ok. 2 passed; 0 failed; 0 ignored",
    ]);
    let one = sandbox.run("test -p subject passes --timeout 60 --lib -- --nocapture").ok();
    one.prints(&["said on xous", "1 passed; 0 failed; 0 ignored; 0 measured; 6 filtered out"]);
    sandbox.run("test --lib -q -- passes").ok().prints(&["1 passed"]).never_says("Running");
    let failed = sandbox.run("test fails -- --ignored").exits(101).never_says("Doc-tests");
    failed.prints(&["test fails ... FAILED", "left: 2", "0 passed; 1 failed"]);
    sandbox.run("test --no-fail-fast -- --ignored fails").exits(101).says(&["Doc-tests"]);

    let ignored = |words: &str| sandbox.run(&format!("test --lib {words} -- --ignored"));
    ignored("crashes").fails(&["crashed", "subject::crashes", "src/lib.rs:"]);
    ignored("spins --timeout=1").fails(&["timed out"]);
    ignored("deadlocks").fails(&["deadlock"]);

    // The project's own runner gives way, and so does a key that an image names.
    let runner = "target.riscv32imac-unknown-xous-elf.runner = ['false']";
    sandbox.write(".cargo/config.toml", runner);
    let image = "[package.metadata.xousimg.images.x]\nsign.key-env = 'RUST_SIGNING_KEY'\n";
    sandbox.edit("Cargo.toml", "[workspace]", &format!("{image}[workspace]"));
    let mut with_key = sandbox.tool("test --lib plainly");
    with_key.env("RUST_SIGNING_KEY", "secret").ran().ok().prints(&["1 passed"]);
}

#[test]
fn wrong_usage_is_refused_before_anything_is_built() {
    let sandbox = Sandbox::new();
    sandbox.run("test").fails(&["there is no Cargo.toml", "--manifest-path"]);
    sandbox.run("test --lib --timeout 0").exits(2).says(&["seconds above 0"]);
    sandbox.run("test --lib --target wasm32-wasip1").exits(2).says(&["riscv32imac-unknown-xous"]);
    sandbox.run("-q test --lib --help").ok().prints(&["--image"]);
}

#[test]
fn tests_reach_the_services_of_an_image() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new . --template std").ok();
    sandbox.run("test --image nope").fails(&["nope", "dev"]);
    let words = "test -p counter --test server --timeout 60";
    sandbox
        .run(&format!("{words} --image dev"))
        .ok()
        .prints(&["test result: ok"])
        .never_says(" 0 passed");
    // The server's own tests have its name, and its greeting stays out of their output.
    let own = sandbox.run("test -p counter --bins --image dev").ok().says(&["counter: serving"]);
    assert!(!own.stdout.contains("serving"), "{}", own.stdout);
    sandbox.run("build").ok().never_says("Compiling");
}
