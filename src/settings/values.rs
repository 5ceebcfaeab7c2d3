//! Values as people write them, in esofs.yaml and in flags alike.

use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;

use crate::disk::is_hidden;
use crate::lang::{Dialect, Language};
use crate::source::{nearest, quoted};

/// The error says what was expected.
pub type Parsed<T> = Result<T, String>;

fn wrong(text: &str, expected: &str) -> String {
    format!("{} is not {expected}", quoted(text))
}

fn unless_none<T>(text: &str, unlimited: T, parse: impl FnOnce(&str) -> Parsed<T>) -> Parsed<T> {
    match text.trim().to_lowercase().as_str() {
        "none" | "unlimited" => Ok(unlimited),
        _ => parse(text.trim()),
    }
}

pub fn time_limit(text: &str) -> Parsed<Duration> {
    let parse = |text: &str| {
        humantime::parse_duration(text)
            .map_err(|_| wrong(text, "a time such as 30s, 500ms or none"))
    };
    unless_none(text, Duration::MAX, parse)
}

pub fn size_limit(text: &str) -> Parsed<u64> {
    let parse = |text: &str| {
        text.parse()
            .map(|ByteSize(bytes)| bytes)
            .map_err(|_| wrong(text, "a size such as 16MiB, 4096 or none"))
    };
    unless_none(text, u64::MAX, parse)
}

pub fn count_limit(text: &str) -> Parsed<u64> {
    unless_none(text, u64::MAX, whole_number)
}

pub fn whole_number(text: &str) -> Parsed<u64> {
    text.trim().parse().map_err(|_| wrong(text, "a whole number from 0 up"))
}

/// A time, which without a unit is in milliseconds.
pub fn interval(text: &str) -> Parsed<Duration> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 60 * 60);
    let time = whole_number(text)
        .map(Duration::from_millis)
        .or_else(|_| humantime::parse_duration(text.trim()));
    time.ok()
        .filter(|&time| time <= LONGEST)
        .ok_or_else(|| wrong(text, "a time such as 50ms or 2s, of up to a year"))
}

pub fn switch(text: &str) -> Parsed<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(wrong(text, "true or false")),
    }
}

pub fn language(text: &str) -> Parsed<&'static Language> {
    Language::named(text)
        .ok_or_else(|| not_one_of(text, Language::all().map(|language| language.name).collect()))
}

pub fn dialect(text: &str) -> Parsed<Dialect> {
    Dialect::named(text)
        .ok_or_else(|| not_one_of(text, Dialect::all().map(|dialect| dialect.name).collect()))
}

pub fn file_name(text: &str) -> Parsed<String> {
    let name = text.strip_prefix("./").unwrap_or(text);
    let is_plain = !name.is_empty() && !name.starts_with('.') && !name.contains(['/', '\0']);
    if is_plain { Ok(name.into()) } else { Err(wrong(text, "the name of a file in this folder")) }
}

pub fn path_below(text: &str) -> Parsed<PathBuf> {
    let parts = || Path::new(text).components().filter(|part| *part != Component::CurDir);
    let is_plain = |part| matches!(part, Component::Normal(name) if !is_hidden(name));
    match parts().next().is_some() && parts().all(is_plain) && !text.contains('\0') {
        true => Ok(parts().collect()),
        false => Err(wrong(text, "a path at or below this folder, with no `..` or dot-name in it")),
    }
}

fn not_one_of(text: &str, known: Vec<&str>) -> String {
    let message = wrong(text, &format!("one of {}", known.join(", ")));
    match nearest(text, known) {
        Some(near) => format!("{message}; did you mean `{near}`?"),
        None => message,
    }
}
