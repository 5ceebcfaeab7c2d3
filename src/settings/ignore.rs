//! The patterns of `ignore:`, which use .gitignore syntax.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::scalar::ScalarVisitor;
use super::values::ParseResult;
use crate::disk::Kind;
use crate::source::quoted;

/// These two limits bound the cost of compiling the patterns of an untrusted file.
const MAX_PATTERN_LEN: usize = 256;
const MAX_PATTERNS: usize = 1000;
/// How many patterns are compiled into one matcher. A set is compiled only once a path might match
/// it. Smaller sets compile fewer patterns needlessly, but larger sets use less memory per pattern.
const PATTERNS_PER_SET: usize = 16;
/// A compiled pattern with wildcards takes about `BASE_BYTES + SIZE_FACTOR * length` bytes.
const COMPILED_BASE_BYTES: usize = 4096;
const COMPILED_SIZE_FACTOR: usize = 160;

#[derive(PartialEq, Eq)]
pub enum IgnoreMatch {
    Ignored,
    /// Matched by a pattern that starts with `!`.
    Included,
}

#[derive(Debug, Default)]
pub struct IgnorePatterns(Vec<PatternSet>);

#[derive(Debug)]
struct PatternSet {
    /// The patterns, converted to .gitignore lines.
    lines: Vec<String>,
    /// The matcher for `lines`. Compiled only once [`may_match`] accepts a path for one of them.
    compiled: OnceLock<Option<Gitignore>>,
}

impl IgnorePatterns {
    fn new(lines: &[String]) -> Self {
        let set = |lines: &[String]| PatternSet { lines: lines.into(), compiled: OnceLock::new() };
        Self(lines.chunks(PATTERNS_PER_SET).map(set).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Estimates the memory used once all patterns are compiled.
    pub fn memory_size(&self) -> usize {
        let line_size = |line: &String| match line.contains(['*', '?', '[', '{']) {
            true => COMPILED_BASE_BYTES + line.len() * COMPILED_SIZE_FACTOR,
            false => line.len() * 8,
        };
        self.0.iter().flat_map(|set| &set.lines).map(line_size).sum()
    }

    /// Returns the effect of the last pattern to match `path`, which is relative to the esofs.yaml.
    pub fn last_match(&self, path: &Path, kind: Kind) -> Option<IgnoreMatch> {
        let is_candidate = |set: &&PatternSet| set.lines.iter().any(|line| may_match(line, path));
        self.0.iter().rev().filter(is_candidate).find_map(|set| {
            let compiled = set.compiled.get_or_init(|| compile(&set.lines)).as_ref()?;
            match compiled.matched(path, kind == Kind::Directory) {
                Match::None => None,
                Match::Ignore(_) => Some(IgnoreMatch::Ignored),
                Match::Whitelist(_) => Some(IgnoreMatch::Included),
            }
        })
    }
}

/// A cheap test that avoids compiling most patterns. `path` can match the pattern `line` only if it
/// contains, in order, the pattern's literal characters up to the first `[` or `{`.
fn may_match(line: &str, path: &Path) -> bool {
    let mut rest = path.as_os_str().as_encoded_bytes().iter();
    let start =
        line.strip_prefix('!').unwrap_or(line).bytes().take_while(|byte| !b"[{".contains(byte));
    start.filter(|byte| !b"*?/\\".contains(byte)).all(|needed| rest.any(|&byte| byte == needed))
}

fn compile(lines: &[String]) -> Option<Gitignore> {
    builder(lines).and_then(|builder| builder.build()).ok()
}

fn builder(lines: &[String]) -> Result<GitignoreBuilder, ignore::Error> {
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    for line in lines {
        builder.add_line(None, line)?;
    }
    Ok(builder)
}

struct PatternLine(String);

impl PatternLine {
    fn parse(text: &str) -> ParseResult<Self> {
        let invalid =
            |reason: &dyn fmt::Display| format!("{} is not a pattern: {reason}", quoted(text));
        if text.is_empty() {
            let message = "this item is empty; put a pattern that starts with `#` or `!` in quotes";
            return Err(message.into());
        }
        if text.len() > MAX_PATTERN_LEN {
            return Err(invalid(&format_args!("it is over {MAX_PATTERN_LEN} bytes long")));
        }
        let line = match text.strip_prefix('!') {
            Some("") => return Err(invalid(&"nothing follows the `!`")),
            Some(negated) => format!("!{}", Self::to_gitignore(negated)),
            None => Self::to_gitignore(text),
        };
        match builder(std::slice::from_ref(&line)) {
            Ok(_) => Ok(Self(line)),
            Err(ignore::Error::Glob { err, .. }) => Err(invalid(&err)),
            Err(error) => Err(invalid(&error)),
        }
    }

    /// Converts a pattern to a .gitignore line. Escapes a leading `#` and a trailing space so that
    /// they match literally, because YAML already has its own comments and quoting.
    fn to_gitignore(text: &str) -> String {
        let body = text.trim_end_matches('/');
        let mut line = match body {
            "" => "*".into(),
            _ if body.contains('/') => {
                format!("/{}", body.trim_start_matches("./").trim_start_matches('/'))
            }
            _ if body.starts_with('#') => format!("\\{body}"),
            _ => body.into(),
        };
        if text.ends_with('/') {
            line.push('/');
        } else if line.ends_with(' ') && !line.ends_with("\\ ") {
            line.insert(line.len() - 1, '\\');
        }
        line
    }
}

impl<'de> Deserialize<'de> for PatternLine {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(ScalarVisitor(Self::parse))
    }
}

impl<'de> Deserialize<'de> for IgnorePatterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for IgnorePatterns {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list such as `[drafts/]`")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self, A::Error> {
        let mut lines = Vec::new();
        while let Some(PatternLine(line)) = list.next_element()? {
            if lines.len() == MAX_PATTERNS {
                let message = format!("at most {MAX_PATTERNS} patterns are allowed");
                return Err(A::Error::custom(message));
            }
            lines.push(line);
        }
        // Keep only the last occurrence of a repeated pattern, because the last match wins.
        let mut seen = HashSet::new();
        lines.reverse();
        lines.retain(|line| seen.insert(line.clone()));
        lines.reverse();
        Ok(Self::new(&lines))
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use proptest::prelude::{prop_assert, proptest};

    use super::{PatternLine, compile, may_match};

    proptest! {
        #![proptest_config(crate::lang::testing::seeded_config(2000))]

        #[test]
        fn may_match_accepts_every_matching_path(
            pattern in r"!?([ab*?/ #\\]|\*\*|\[ab\]|\{a,b\}){1,4}",
            path in "[ab #]{1,2}(/[ab]){0,2}",
        ) {
            if let Ok(PatternLine(line)) = PatternLine::parse(&pattern) {
                let patterns = compile(std::slice::from_ref(&line)).unwrap();
                let matches = !patterns.matched(&path, true).is_none();
                prop_assert!(!matches || may_match(&line, Path::new(&path)));
            }
        }
    }
}
