#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    xousimg_fuzz::pins(bytes);
});
