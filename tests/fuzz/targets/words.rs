#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for language in ["naz.words", "yate.words", "ftw.words"] {
        esofsd::fuzz::language(language, bytes);
    }
});
