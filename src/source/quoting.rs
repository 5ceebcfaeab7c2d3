//! Escapes, truncates and quotes user text for messages, and suggests corrections for typos.

use std::borrow::Cow;
use std::path::Path;

const MAX_QUOTE_LEN: usize = 60;

/// Matches control characters, and characters that reorder or break a line on screen.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(character, '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// Escapes every character of `text` that could control a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if is_unprintable(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    Cow::Owned(escaped)
}

pub fn printable_path(path: impl AsRef<Path>) -> String {
    printable(&path.as_ref().to_string_lossy()).into_owned()
}

/// Replaces everything after the first `max_chars` characters with `…`.
pub fn truncate_end(text: &str, max_chars: usize) -> Cow<'_, str> {
    match text.char_indices().nth(max_chars) {
        Some((cut, _)) => format!("{}…", &text[..cut]).into(),
        None => text.into(),
    }
}

/// Keeps the last `max_chars + 1` characters, and replaces any before them with `…`.
pub(super) fn truncate_start(text: &str, max_chars: usize) -> Cow<'_, str> {
    match text.char_indices().nth_back(max_chars) {
        Some((cut, _)) if cut > 0 => format!("…{}", &text[cut..]).into(),
        _ => text.into(),
    }
}

/// Escapes `text` and puts it in backticks, truncating it if it is long.
pub fn quoted(text: &str) -> String {
    format!("`{}`", printable(&truncate_end(text, MAX_QUOTE_LEN)))
}

pub fn quoted_path(path: impl AsRef<Path>) -> String {
    quoted(&path.as_ref().to_string_lossy())
}

/// Names a character that is invisible or looks like a space, as in text pasted from a web page.
pub(super) fn unusual_space_name(character: char) -> Option<String> {
    let kind = match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => "no-break space",
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => "invisible character",
        ' ' | '\t' | '\n' => return None,
        _ if character.is_whitespace() => "blank character",
        _ => return None,
    };
    Some(format!("{kind} U+{:04X}", u32::from(character)))
}

/// Returns the candidate that `word` is most likely a typo for.
pub fn closest_match<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    if word.len() > MAX_QUOTE_LEN {
        return None;
    }
    let word = word.to_lowercase();
    let max_distance = (word.chars().count() / 3).max(1);
    // Try only the first 1000, so that a program with a million labels is not slow to check.
    let candidates = candidates.into_iter().take(1000);
    candidates
        .filter(|candidate| candidate.len() <= MAX_QUOTE_LEN)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= max_distance)
        .min()
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::{closest_match, printable, quoted};

    #[test]
    fn escapes_terminal_control_characters() {
        assert_eq!(printable("a\u{1b}[2J\n\u{202e}é"), "a\\u{1b}[2J\\n\\u{202e}é");
    }

    #[test]
    fn truncates_long_quotes() {
        assert_eq!(quoted(&"é".repeat(99)), format!("`{}…`", "é".repeat(60)));
    }

    #[test]
    fn suggests_only_close_matches() {
        assert_eq!(closest_match("endlf", ["add", "endl"]), Some("endl"));
        assert_eq!(closest_match("PRINT", ["print"]), Some("print"));
        assert_eq!(closest_match("banana", ["add", "endl"]), None);
    }
}
