//! Parses esofs.yaml. This is the only module that uses serde_yaml, which is unmaintained.

use super::SettingsFile;
use super::test_case::WrittenTests;
use crate::disk::Digest;
use crate::source::{Diagnostic, Source, Span, closest_match, decode_text, quoted};

pub const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// The most `[` and `{` characters in a file. Parsing time is quadratic in their nesting depth.
const MAX_BRACKETS: usize = 4096;
/// The limit on (YAML aliases × file size), since each alias may expand to nearly the whole file.
const MAX_EXPANSION_BYTES: usize = 64 << 20;

/// Parses the contents of an esofs.yaml. Error messages call the file `name`.
pub fn parse(name: &str, bytes: &[u8]) -> Result<SettingsFile, Box<Diagnostic>> {
    let limit_error = |what: &str| {
        Err(Diagnostic::error(format!("{name} {what}")).help("split it among subfolders").into())
    };
    if bytes.len() as u64 > MAX_SETTINGS_BYTES {
        return limit_error("is larger than 1 MiB");
    }
    let source = Source::file(name, decode_text(name, bytes)?);
    let text = source.text();
    if text.matches(['[', '{']).count() > MAX_BRACKETS {
        return limit_error(&format!("has more than {MAX_BRACKETS} opening brackets"));
    }
    if text.contains('&') && text.matches('*').count() * text.len() > MAX_EXPANSION_BYTES {
        return limit_error("has too many aliases");
    }
    let file: Option<SettingsFile> =
        serde_yaml::from_str(text).map_err(|error| to_diagnostic(&error, &source))?;
    let mut file = SettingsFile { digest: Some(Digest::of(bytes)), ..file.unwrap_or_default() };
    if !file.tests.is_empty()
        && let Ok(written) = serde_yaml::from_str::<WrittenTests>(text)
    {
        file.test_error = written.mistake(&file.tests, &source).map(Into::into);
    }
    stdin_conflict(&file, &source).map_or(Ok(file), |error| Err(error.into()))
}

/// Rejects `stdin` together with `stdin_from`. The YAML parser keeps no locations, so the key is
/// found by searching the text.
fn stdin_conflict(file: &SettingsFile, source: &Source) -> Option<Diagnostic> {
    const KEY: &str = "stdin_from";
    let text = source.text();
    let (owner, start) = if file.stdin.is_some() && file.stdin_from.is_some() {
        ("this folder".into(), text.find(&format!("\n{KEY}")))
    } else {
        let mut programs = file.programs.iter();
        let (name, _) =
            programs.find(|(_, keys)| keys.stdin.is_some() && keys.stdin_from.is_some())?;
        (quoted(name), text.find(&format!("{name}:")))
    };
    let rest = &text[start.unwrap_or(0)..];
    let key = rest.find(KEY).map_or(&rest[..0], |at| &rest[at..at + KEY.len()]);
    let error = Diagnostic::error(format!("{owner} has both `stdin` and `{KEY}`"));
    Some(error.at(source.location(source.span_of(key))).help("remove one of them"))
}

fn to_diagnostic(error: &serde_yaml::Error, source: &Source) -> Diagnostic {
    let (mut message, mut span) = (error.to_string(), Span::default());
    if let Some(at) = error.location() {
        let position = format!(" at line {} column {}", at.line(), at.column());
        message = message.replacen(&position, "", 1);
        span = source.span_of(word_at(source, at.line(), at.column()));
    }
    let location = source.location(span);
    if let Some((_, rest)) = message.split_once("unknown field `")
        && let Some((key, known)) = rest.rsplit_once("`, expected ")
    {
        let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
        let error = Diagnostic::error(format!("there is no key {} here", quoted(key)))
            .at(location)
            .expected("a known key");
        return match place_of(key) {
            Some(place) => error.help(format!("it belongs {place}")),
            None => error
                .help(format!("the keys here are {}", known.join(", ")))
                .suggest(closest_match(key, known)),
        };
    }
    let error = Diagnostic::error(message.chars().take(300).collect::<String>()).at(location);
    match source.text()[span.start()..].chars().next() {
        Some('\t') => error.help("YAML is indented with spaces, not tabs"),
        Some('`') => error.help("remove the Markdown fence"),
        _ if source.text().contains(":\u{a0}") => {
            error.help("a colon is followed by a no-break space (U+00A0); make it a plain one")
        }
        _ if message.contains("duplicate field") => {
            error.help("write the key once, with the entries of both under it")
        }
        _ => error.help("`esofsd help settings` lists each key with its values"),
    }
}

/// Says where `key` is valid, if it is anywhere. Tries it in each place, so that the structs remain
/// the only list of keys.
fn place_of(key: &str) -> Option<String> {
    let places = [
        ("at the top level", "KEY: VALUE"),
        ("under a program's file name", "programs: {FILE: {KEY: VALUE}}"),
        ("among the limits", "limits: {KEY: VALUE}"),
        ("in a test", "tests: [{KEY: VALUE}]"),
    ];
    let is_word = key.chars().all(|next| next.is_ascii_lowercase() || next == '_');
    places.into_iter().filter(|_| is_word).find_map(|(place, template)| {
        let example = template.replace("KEY", key);
        serde_yaml::from_str::<SettingsFile>(&example.replace("VALUE", "~")).ok()?;
        Some(format!("{place}, as in `{example}`"))
    })
}

/// Returns the word at `line` and `column`, which count from 1. Columns are in characters.
fn word_at(source: &Source, line: usize, column: usize) -> &str {
    let text = source.text();
    let line = source.lines().nth(line.saturating_sub(1)).unwrap_or(&text[text.len()..]);
    let start = line.char_indices().nth(column.saturating_sub(1)).map_or(line.len(), |(at, _)| at);
    line[start..].split([':', ',', '}', ']', ' ']).next().unwrap_or(&line[start..])
}
