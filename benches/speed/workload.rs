//! A Xous program for the measuring benchmarks: `compute ROUNDS` or `print LINES`.

use std::collections::{BTreeMap, HashMap};
use std::hint::black_box;

fn compute(round: u32) -> usize {
    let mut numbers = Vec::from_iter((0..2000u32).map(|it| (it + round).wrapping_mul(0x9e37_79b9)));
    let by_text = BTreeMap::from_iter(numbers.iter().step_by(4).map(|it| (format!("{it:x}"), *it)));
    let mut by_remainder = HashMap::<u32, usize>::new();
    for number in &numbers {
        *by_remainder.entry(number % 97).or_default() += 1;
    }
    numbers.sort();
    let parsed = by_text.keys().filter_map(|text| u32::from_str_radix(text, 16).ok());
    parsed.filter(|it| numbers.binary_search(it).is_ok()).count() + by_remainder.len()
}

fn main() {
    let args = Vec::from_iter(std::env::args());
    let count = args[2].parse().unwrap();
    match args[1].as_str() {
        "compute" => (0..count).for_each(|round| _ = black_box(compute(round))),
        _ => (0..count).for_each(|line| println!("Hello, world! This is line number {line}.")),
    }
}
