//! One entry of `tests:`, and the mistakes that would make it check less than it seems to.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer};

use super::file::{null_as_default, path_below, switch};
use super::unique_map::UniqueMap;
use super::values;
use crate::source::{Diagnostic, Source, quoted};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[serde(expecting = "a test such as `{program: a.naz, stdout: \"1\"}`")]
pub struct TestCase {
    pub name: Option<String>,
    /// The file or folder to run. Defaults to the program whose output the folder's `out/` shows.
    pub program: Option<String>,
    pub stdin: Option<String>,
    #[serde(deserialize_with = "path_below")]
    pub stdin_from: Option<PathBuf>,
    pub stdout: Option<String>,
    #[serde(deserialize_with = "path_below")]
    pub stdout_from: Option<PathBuf>,
    #[serde(deserialize_with = "null_as_default")]
    pub exit: u8,
    #[serde(deserialize_with = "switch")]
    pub trim: Option<bool>,
    /// The contents of files after the run. `None` means that the file must not exist.
    #[serde(deserialize_with = "expected_files")]
    pub files: BTreeMap<PathBuf, Option<String>>,
}

impl TestCase {
    pub(super) fn memory_size(&self) -> usize {
        let texts = [&self.name, &self.program, &self.stdin, &self.stdout].into_iter();
        let paths = self.stdin_from.iter().chain(&self.stdout_from).chain(self.files.keys());
        let texts: usize = texts.chain(self.files.values()).flatten().map(String::len).sum();
        size_of::<Self>() + texts + paths.map(|path| 64 + path.as_os_str().len()).sum::<usize>()
    }
}

fn expected_files<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<PathBuf, Option<String>>, D::Error> {
    let expecting = "paths with their contents, such as `{total.txt: \"7\", old.txt: null}`";
    deserializer.deserialize_option(UniqueMap::new(values::path_below, expecting))
}

/// The tests again, with each value as it is written. A value borrows from the file's text where
/// it can, and so tells its position, which the YAML parser does not otherwise give.
#[derive(Deserialize)]
pub(super) struct WrittenTests<'a> {
    #[serde(borrow)]
    tests: Vec<WrittenTest<'a>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct WrittenTest<'a> {
    #[serde(borrow)]
    stdout: WrittenValue<'a>,
    #[serde(borrow)]
    stdout_from: WrittenValue<'a>,
    #[serde(borrow)]
    stdin_from: WrittenValue<'a>,
    /// `None` if the key is there without a map.
    #[serde(borrow, default = "no_files")]
    files: Option<BTreeMap<String, WrittenValue<'a>>>,
}

fn no_files<'a>() -> Option<BTreeMap<String, WrittenValue<'a>>> {
    Some(BTreeMap::new())
}

#[derive(Deserialize)]
#[serde(transparent)]
struct WrittenValue<'a>(#[serde(borrow)] Cow<'a, str>);

impl Default for WrittenValue<'_> {
    fn default() -> Self {
        Self(Cow::Owned(String::new()))
    }
}

impl WrittenValue<'_> {
    /// Whether the key is there with nothing after it. `~` and `null` are taken to be deliberate.
    fn is_blank(&self) -> bool {
        matches!(self.0, Cow::Borrowed(""))
    }

    fn locate(&self, error: Diagnostic, source: &Source) -> Diagnostic {
        let Cow::Borrowed(text) = self.0 else { return error };
        error.at(source.location(source.span_of(text)))
    }
}

impl WrittenTests<'_> {
    /// Returns the first mistake. `tests` and `self` were both parsed from `source`.
    pub fn mistake(&self, tests: &[TestCase], source: &Source) -> Option<Diagnostic> {
        tests.iter().zip(&self.tests).find_map(|(test, written)| written.mistake(test, source))
    }
}

impl WrittenTest<'_> {
    fn mistake(&self, test: &TestCase, source: &Source) -> Option<Diagnostic> {
        let paths = [
            ("stdout", &self.stdout_from, &test.stdout_from, &test.stdout),
            ("stdin", &self.stdin_from, &test.stdin_from, &test.stdin),
        ];
        for (key, written, path, text) in paths {
            let (message, help) = match (path, text) {
                (None, _) if written.is_blank() => {
                    (format!("`{key}_from` is empty"), "name a file, or leave the key out")
                }
                (Some(_), Some(_)) => {
                    (format!("a test has both `{key}` and `{key}_from`"), "remove one of them")
                }
                _ => continue,
            };
            return Some(written.locate(Diagnostic::error(message).help(help), source));
        }
        let quotes = "Put text that starts with `#` in quotes";
        if test.stdout.is_none() && self.stdout.is_blank() {
            let error = Diagnostic::error("`stdout` is empty, so the test would accept any output");
            let help = format!(
                "for no output, write `stdout: \"\"`. {quotes}. To accept any output, leave the key out"
            );
            return Some(self.stdout.locate(error.help(help), source));
        }
        let Some(files) = &self.files else {
            let message = format!("a test in {} has `files` with nothing under it", source.name());
            return Some(Diagnostic::error(message).help("list the files, or leave the key out"));
        };
        let is_null = |name: &str| {
            values::path_below(name).is_ok_and(|path| test.files.get(&path) == Some(&None))
        };
        let (name, value) = files.iter().find(|(name, value)| value.is_blank() && is_null(name))?;
        let error = Diagnostic::error(format!("{} has no contents after it", quoted(name)));
        let help = format!("write `\"\"` for an empty file, or `null` for an absent one. {quotes}");
        Some(value.locate(error.help(help), source))
    }
}
