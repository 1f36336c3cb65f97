//! These need the server, so run them with `cargo xousimg test --image dev`.

use counter::Counter;

#[test]
fn each_word_has_its_own_count() {
    let counter = Counter::connect().unwrap();
    let counts = ["pear", "plum", "pear"].map(|word| counter.count(word).unwrap());
    assert_eq!(counts, [1, 1, 2]);
}
