//! Pure computing in M-mode, as rustc compiles it: sorting, hashing, a sieve, 64-bit arithmetic and
//! formatting. It prints a checksum on QEMU's UART, and ends QEMU.

#![no_std]
#![no_main]

use core::fmt::Write;
use core::hash::Hasher;
use core::hint::black_box;

const UART: *mut u8 = 0x1000_0000 as *mut u8;
const FINISHER: *mut u32 = 0x10_0000 as *mut u32;
const ROUNDS: u32 = 150;

core::arch::global_asm!(
    ".section .text.start, \"ax\"",
    ".global _start",
    "_start: li sp, 0x80400000",
    "j main"
);

/// Hashes whatever is written to it.
#[allow(deprecated)]
struct Checksum(core::hash::SipHasher);

impl Write for Checksum {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        self.0.write(text.as_bytes());
        Ok(())
    }
}

fn next(state: &mut u32) -> u32 {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    *state
}

fn count_primes() -> usize {
    let mut is_prime = black_box([true; 20_000]);
    for number in 2..is_prime.len() {
        if is_prime[number] {
            is_prime.iter_mut().step_by(number).skip(2).for_each(|multiple| *multiple = false);
        }
    }
    is_prime.iter().filter(|&&is_prime| is_prime).count()
}

fn power(base: u32, modulus: u32) -> u32 {
    (0..200)
        .fold(1, |product, _| (u64::from(product) * u64::from(base) % u64::from(modulus)) as u32)
}

#[unsafe(no_mangle)]
extern "C" fn main() -> ! {
    let (mut state, mut checksum) = (1, Checksum(Default::default()));
    for _ in 0..ROUNDS {
        let mut numbers: [u32; 4096] = core::array::from_fn(|_| next(&mut state));
        numbers.sort_unstable();
        numbers.iter().for_each(|&number| checksum.0.write_u32(number));
        checksum.0.write_usize(count_primes());
        for pair in numbers.chunks(1024) {
            checksum.0.write_u32(power(pair[0], pair[1] | 1));
        }
        for number in numbers.iter().step_by(16) {
            write!(checksum, "{number} {number:#x} {:?}", number.checked_mul(2)).ok();
        }
    }
    for shift in (0..64).step_by(4) {
        unsafe {
            UART.write_volatile(b"0123456789abcdef"[(checksum.0.finish() >> shift) as usize % 16])
        }
    }
    unsafe { FINISHER.write_volatile(0x5555) }
    loop {}
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
