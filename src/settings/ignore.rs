//! The patterns of `ignore:`, which follow those of .gitignore.

use std::fmt;
use std::path::Path;

use globset::{GlobBuilder, GlobSet};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::scalar::Scalar;
use super::values::Parsed;
use crate::disk::Kind;
use crate::source::quoted;

/// Each is compiled, so a stranger's file must not bring too much of this.
const LONGEST: usize = 256;
const MOST_PATTERNS: usize = 1000;

#[derive(Debug)]
pub struct Pattern {
    glob: GlobSet,
    folders_only: bool,
}

impl Pattern {
    fn parse(text: &str) -> Parsed<Self> {
        let wrong = |why: &dyn fmt::Display| format!("{} is not a pattern: {why}", quoted(text));
        if text.len() > LONGEST || text.starts_with('!') {
            return Err(wrong(&format_args!(
                "it can have {LONGEST} bytes, and cannot start with `!`"
            )));
        }
        let body = text.trim_end_matches('/');
        let glob = match body.contains('/') {
            true => body.trim_start_matches("./").trim_start_matches('/').to_owned(),
            false => format!("**/{body}"),
        };
        let glob = GlobBuilder::new(&glob)
            .literal_separator(true)
            .build()
            .and_then(|glob| GlobSet::new([glob]));
        Ok(Self {
            glob: glob.map_err(|error| wrong(error.kind()))?,
            folders_only: text.ends_with('/'),
        })
    }

    /// `path` is relative to the folder of the esofs.yaml.
    pub fn matches(&self, path: &Path, kind: Kind) -> bool {
        (kind == Kind::Directory || !self.folders_only) && self.glob.is_match(path)
    }
}

impl<'de> Deserialize<'de> for Pattern {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_str(Scalar(Self::parse))
    }
}

pub(super) fn patterns<'de, D: Deserializer<'de>>(reader: D) -> Result<Vec<Pattern>, D::Error> {
    reader.deserialize_seq(List)
}

struct List;

impl<'de> Visitor<'de> for List {
    type Value = Vec<Pattern>;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list such as `[drafts/]`")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut patterns = Vec::new();
        while let Some(pattern) = list.next_element()? {
            if patterns.len() == MOST_PATTERNS {
                return Err(A::Error::custom(format!(
                    "at most {MOST_PATTERNS} patterns are allowed"
                )));
            }
            patterns.push(pattern);
        }
        Ok(patterns)
    }
}
