//! Putting users' text into our own messages.

use std::borrow::Cow;
use std::path::Path;

const LONGEST_QUOTE: usize = 60;

/// Control characters, and those that reorder or break a line on screen.
pub fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(character, '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// `text` with everything that could steer a terminal written as an escape.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::new();
    for character in text.chars() {
        if is_unsafe(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}

pub fn printable_path(path: impl AsRef<Path>) -> String {
    printable(&path.as_ref().to_string_lossy()).into_owned()
}

/// `text`, with `…` for all after so many `characters`.
pub fn shortened(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(characters) {
        Some((cut, _)) => format!("{}…", &text[..cut]).into(),
        None => text.into(),
    }
}

/// The same for all before the last `characters`.
pub(super) fn shortened_in_front(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth_back(characters) {
        Some((cut, _)) if cut > 0 => format!("…{}", &text[cut..]).into(),
        _ => text.into(),
    }
}

/// `text` in backticks, shortened if it is long.
pub fn quoted(text: &str) -> String {
    format!("`{}`", printable(&shortened(text, LONGEST_QUOTE)))
}

/// For a character that looks like a space or like nothing, as web pages leave them in pasted text.
pub(super) fn odd_space_name(character: char) -> Option<String> {
    let kind = match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => "no-break space",
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => "invisible character",
        ' ' | '\t' | '\n' => return None,
        _ if character.is_whitespace() => "blank character",
        _ => return None,
    };
    Some(format!("{kind} U+{:04X}", u32::from(character)))
}

/// The candidate that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > LONGEST_QUOTE {
        return None;
    }
    let word = word.to_lowercase();
    let allowed = (word.chars().count() / 3).max(1);
    // The cap keeps a program with a million labels from costing a million comparisons.
    let candidates = candidates.into_iter().take(1000);
    candidates
        .filter(|candidate| candidate.len() <= LONGEST_QUOTE)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::{nearest, printable, quoted};

    #[test]
    fn escapes_what_would_steer_a_terminal() {
        assert_eq!(printable("a\u{1b}[2J\n\u{202e}é"), "a\\u{1b}[2J\\n\\u{202e}é");
    }

    #[test]
    fn shortens_long_quotes() {
        assert_eq!(quoted(&"é".repeat(99)), format!("`{}…`", "é".repeat(60)));
    }

    #[test]
    fn suggests_only_near_misses() {
        assert_eq!(nearest("endlf", ["add", "endl"]), Some("endl"));
        assert_eq!(nearest("PRINT", ["print"]), Some("print"));
        assert_eq!(nearest("banana", ["add", "endl"]), None);
    }
}
