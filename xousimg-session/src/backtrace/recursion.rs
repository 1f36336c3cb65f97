//! Finds the calls that repeat in a deep backtrace.

use std::cmp::Reverse;

/// A recursion of more functions than this is not found.
const MAX_PERIOD: usize = 16;
const MIN_TIMES: usize = 3;

/// The length and the repeat count of the cycle that `calls` start with; `(1, 1)` if none.
pub fn leading_cycle(calls: &[u32]) -> (usize, usize) {
    let cycles = (1..=MAX_PERIOD.min(calls.len())).map(|period| {
        (period, calls.chunks(period).take_while(|&next| next == &calls[..period]).count())
    });
    // The shortest cycle wins a tie.
    let repeated = cycles.filter(|&(_, times)| times >= MIN_TIMES);
    repeated.min_by_key(|&(period, times)| Reverse(period * times)).unwrap_or((1, 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cycle_that_covers_the_most_calls_is_found() {
        assert_eq!(leading_cycle(&[1, 1, 2, 3]), (1, 1));
        assert_eq!(leading_cycle(&[[7; 60].as_slice(), &[8]].concat()), (1, 60));
        assert_eq!(leading_cycle(&[[1, 1, 1, 2].repeat(9), vec![1, 1]].concat()), (4, 9));
    }
}
