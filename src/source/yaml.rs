//! Writes users' text as a YAML string.

use super::is_unprintable;

const NOT_TEXT: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];

/// Quotes `text` unless every YAML 1.1 and 1.2 parser is sure to read it back unchanged.
pub fn yaml_text(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && !text.ends_with(' ')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || " ._/-".contains(c))
        && !NOT_TEXT.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_plain {
        return text.into();
    }
    let escaped = text.chars().map(|character| match character {
        '"' | '\\' | '\n' | '\t' => character.escape_default().to_string(),
        _ if is_unprintable(character) => format!("\\u{:04x}", u32::from(character)),
        _ => character.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::{any, prop_assert_eq, proptest};

    use super::yaml_text;

    #[test]
    fn words_that_yaml_1_1_reads_as_other_types_are_quoted() {
        for word in ["no", "On", "null", "1_000", "12:30", "2026-01-01", "~", "", ".inf"] {
            assert_eq!(yaml_text(word), format!("\"{word}\""));
        }
        assert_eq!(yaml_text("golf/rot13.naz"), "golf/rot13.naz");
    }

    proptest! {
        #![proptest_config(crate::lang::testing::seeded_config(512))]

        #[test]
        fn any_text_round_trips(characters in proptest::collection::vec(any::<char>(), 0..12)) {
            let original: String = characters.into_iter().collect();
            let settings = crate::settings::parse("test", format!("stdin: {}", yaml_text(&original)).as_bytes());
            prop_assert_eq!(settings.unwrap().stdin, Some(original));
        }
    }
}
