//! Two threads count words at the `counter` server.

use std::thread;
use std::time::Duration;

use counter::Counter;

fn main() -> Result<(), counter::Error> {
    let counter = Counter::connect()?;
    let other = thread::spawn(move || count_slowly(counter, "to be or"));
    count_slowly(counter, "not to be")?;
    other.join().expect("the other thread panicked")?;
    println!("client: \"be\" has now been counted {} times", counter.count("be")?);
    Ok(())
}

fn count_slowly(counter: Counter, text: &str) -> Result<(), counter::Error> {
    for word in text.split(' ') {
        counter.count(word)?;
        thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
