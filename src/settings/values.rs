//! Parsers for the values that users write in esofs.yaml and in command-line flags.

use std::path::{Component, Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;

use crate::disk::is_hidden;
use crate::lang::{Dialect, Language};
use crate::source::{closest_match, quoted};

/// A parsed value, or a message that describes what was expected.
pub type ParseResult<T> = Result<T, String>;

const WHOLE_NUMBER: &str = "a whole number from 0 up";

fn invalid_value(text: &str, expected: &str) -> String {
    format!("{} is not {expected}", quoted(text))
}

fn parse_as<T: FromStr>(text: &str, expected: &str) -> ParseResult<T> {
    text.trim().parse().map_err(|_| invalid_value(text, expected))
}

fn parse_limit<T: FromStr>(text: &str, unlimited: T, expected: &str) -> ParseResult<T> {
    match text.trim().to_lowercase().as_str() {
        "none" | "unlimited" => Ok(unlimited),
        _ => parse_as(text.trim(), expected),
    }
}

pub fn time_limit(text: &str) -> ParseResult<Duration> {
    let unlimited = humantime::Duration::from(Duration::MAX);
    parse_limit(text, unlimited, "a time such as 30s, 500ms or none").map(Into::into)
}

pub fn size_limit(text: &str) -> ParseResult<u64> {
    Ok(parse_limit(text, ByteSize(u64::MAX), "a size such as 16MiB, 4096 or none")?.as_u64())
}

pub fn count_limit(text: &str) -> ParseResult<u64> {
    parse_limit(text, u64::MAX, WHOLE_NUMBER)
}

pub fn whole_number(text: &str) -> ParseResult<u64> {
    parse_as(text, WHOLE_NUMBER)
}

/// Parses a duration. A number without a unit is in milliseconds.
pub fn interval(text: &str) -> ParseResult<Duration> {
    const MAX_INTERVAL: Duration = Duration::from_secs(365 * 24 * 60 * 60);
    let time = whole_number(text)
        .map(Duration::from_millis)
        .or_else(|_| humantime::parse_duration(text.trim()));
    time.ok()
        .filter(|&time| time <= MAX_INTERVAL)
        .ok_or_else(|| invalid_value(text, "a time such as 50ms or 2s, of up to a year"))
}

pub fn switch(text: &str) -> ParseResult<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(invalid_value(text, "true or false")),
    }
}

/// The value of `writes:`. `Ask` is the stricter, and compares as greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum WriteMode {
    #[default]
    Auto,
    Ask,
}

pub fn write_mode(text: &str) -> ParseResult<WriteMode> {
    match text {
        "auto" => Ok(WriteMode::Auto),
        "ask" => Ok(WriteMode::Ask),
        _ => Err(unknown_choice(text, vec!["auto", "ask"])),
    }
}

pub fn language(text: &str) -> ParseResult<&'static Language> {
    let known = Language::all().map(|language| language.name);
    Language::from_name(text).ok_or_else(|| unknown_choice(text, known.collect()))
}

pub fn dialect(text: &str) -> ParseResult<Dialect> {
    let known = Dialect::all().map(|dialect| dialect.name);
    Dialect::from_name(text).ok_or_else(|| unknown_choice(text, known.collect()))
}

pub fn file_name(text: &str) -> ParseResult<String> {
    let name = text.strip_prefix("./").unwrap_or(text);
    let is_plain = !name.is_empty() && !name.starts_with('.') && !name.contains(['/', '\0']);
    let expected = "the name of a file in this folder";
    if is_plain { Ok(name.into()) } else { Err(invalid_value(text, expected)) }
}

pub fn path_below(text: &str) -> ParseResult<PathBuf> {
    let parts = || Path::new(text).components().filter(|part| *part != Component::CurDir);
    let is_plain = |part| matches!(part, Component::Normal(name) if !is_hidden(name));
    let is_valid = parts().next().is_some() && parts().all(is_plain) && !text.contains('\0');
    let expected = "a path at or below this folder, with no `..` or dot-name in it";
    if is_valid { Ok(parts().collect()) } else { Err(invalid_value(text, expected)) }
}

fn unknown_choice(text: &str, known: Vec<&str>) -> String {
    let message = invalid_value(text, &format!("one of {}", known.join(", ")));
    match closest_match(text, known) {
        Some(suggestion) => format!("{message}; did you mean `{suggestion}`?"),
        None => message,
    }
}
