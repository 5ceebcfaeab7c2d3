//! The patterns of `ignore:`, which follow those of .gitignore.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::scalar::Scalar;
use super::values::Parsed;
use crate::disk::Kind;
use crate::source::quoted;

/// They are compiled, so a stranger's file must not bring too much of this.
const LONGEST: usize = 256;
const MOST_PATTERNS: usize = 1000;
/// This many of the longest stay well within what the `ignore` crate compiles at once.
const PATTERNS_PER_SET: usize = 64;
/// About what a compiled pattern takes, for each byte of its text.
const COMPILED_PER_BYTE: usize = 128;

#[derive(Debug, Default)]
pub struct Patterns {
    /// As lines of a .gitignore, each only once.
    lines: Vec<String>,
    /// Compiled when they are first asked about a name.
    sets: OnceLock<Vec<Gitignore>>,
}

impl Patterns {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// About how much memory they come to take.
    pub fn weight(&self) -> usize {
        self.lines.iter().map(String::len).sum::<usize>() * COMPILED_PER_BYTE
    }

    /// `path` is relative to the folder of the esofs.yaml.
    pub fn matches(&self, path: &Path, kind: Kind) -> bool {
        let compile = |lines| builder(lines).and_then(|builder| builder.build()).ok();
        let sets = self
            .sets
            .get_or_init(|| self.lines.chunks(PATTERNS_PER_SET).filter_map(compile).collect());
        sets.iter().any(|set| set.matched(path, kind == Kind::Directory).is_ignore())
    }
}

fn builder(lines: &[String]) -> Result<GitignoreBuilder, ignore::Error> {
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    for line in lines {
        builder.add_line(None, line)?;
    }
    Ok(builder)
}

struct Line(String);

impl Line {
    fn parse(text: &str) -> Parsed<Self> {
        let wrong = |why: &dyn fmt::Display| format!("{} is not a pattern: {why}", quoted(text));
        if text.len() > LONGEST || text.starts_with('!') {
            return Err(wrong(&format_args!(
                "it can have {LONGEST} bytes, and cannot start with `!`"
            )));
        }
        let line = Self::spell(text);
        match builder(std::slice::from_ref(&line)) {
            Ok(_) => Ok(Self(line)),
            Err(ignore::Error::Glob { err, .. }) => Err(wrong(&err)),
            Err(error) => Err(wrong(&error)),
        }
    }

    /// YAML has its own comments and quotes, so a `#` or a last space here is part of the name.
    fn spell(text: &str) -> String {
        let body = text.trim_end_matches('/');
        let mut line = match body {
            "" => return String::new(),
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

impl<'de> Deserialize<'de> for Line {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_str(Scalar(Self::parse))
    }
}

impl<'de> Deserialize<'de> for Patterns {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_seq(List)
    }
}

struct List;

impl<'de> Visitor<'de> for List {
    type Value = Patterns;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list such as `[drafts/]`")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Patterns, A::Error> {
        let mut lines = BTreeSet::new();
        for count in 0.. {
            let Some(Line(line)) = list.next_element()? else { break };
            if count == MOST_PATTERNS {
                return Err(A::Error::custom(format!(
                    "at most {MOST_PATTERNS} patterns are allowed"
                )));
            }
            lines.insert(line);
        }
        Ok(Patterns { lines: Vec::from_iter(lines), sets: OnceLock::new() })
    }
}
