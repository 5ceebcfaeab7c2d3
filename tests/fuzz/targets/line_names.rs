#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| esofsd::fuzz::line_names(bytes));
