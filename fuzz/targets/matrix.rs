#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| dualstop_fuzz::matrix(bytes));
