//! Entry points for the fuzz targets in tests/fuzz. Only `cargo fuzz` builds this module.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::lang::testing::exercise;
use crate::lang::{Language, LanguageOptions};
use crate::source::{ColourMode, TextLines};
use crate::view::line_names::{LineName, MAX_NAME_LEN, split};

pub fn language(name: &str, bytes: &[u8]) {
    let language = Language::from_name(name).unwrap();
    let use_variant = bytes.len() % 2 == 1;
    let dialect = language.dialects.first().copied().filter(|_| use_variant);
    let options = LanguageOptions { dialect, unlimited: use_variant, null_byte: use_variant };
    exercise(language, bytes, options);
}

/// Fuzzes parsing a line's file name, converting lines to file names and back, and editing a line.
pub fn line_names(bytes: &[u8]) {
    let _ = LineName::parse(OsStr::from_bytes(bytes));
    let Some(lines) = TextLines::parse(bytes) else { return };
    assert_eq!(lines.to_bytes().as_deref(), Ok(bytes));
    for number in 1..=lines.count().min(8) {
        let names =
            split(number, lines.get(number), 4).into_iter().map(|file| file.to_file_name(4));
        let parsed = names.map(|name| {
            assert!(name.len() <= MAX_NAME_LEN && !name.contains(['/', '\0']));
            LineName::parse(OsStr::new(&name)).unwrap().text
        });
        assert_eq!(parsed.collect::<String>(), lines.get(number));

        if let Ok(edited) = lines.with_line(number, "").and_then(|edited| edited.to_bytes()) {
            let edited = TextLines::parse(&edited).unwrap();
            let expected = |other| if other == number { "" } else { lines.get(other) };
            assert!((1..=lines.count()).all(|other| edited.get(other) == expected(other)));
        }
    }
}

pub fn settings(bytes: &[u8]) {
    if let Err(error) = crate::settings::parse("esofs.yaml", bytes) {
        assert!(!error.render(ColourMode::Plain).contains('\x1b'));
    }
}
