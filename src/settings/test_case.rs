//! One entry of `tests:`, and the mistakes that would make it check less than it seems to.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer};

use super::file::{null_as_default, path_below, switch};
use super::scalar::ScalarVisitor;
use super::values;
use crate::source::{Diagnostic, Source};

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
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct FileKey(PathBuf);

    impl<'de> Deserialize<'de> for FileKey {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_str(ScalarVisitor(values::path_below)).map(Self)
        }
    }

    let files: BTreeMap<FileKey, _> = null_as_default(deserializer)?;
    Ok(files.into_iter().map(|(FileKey(path), text)| (path, text)).collect())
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
        tests.iter().zip(&self.tests).find_map(|(test, written)| {
            let both = |key| {
                let error = Diagnostic::error(format!("a test has both `{key}` and `{key}_from`"));
                error.help("remove one of them")
            };
            let blank = |key| {
                Diagnostic::error(format!("`{key}` is empty, so the test would accept any output"))
            };
            let (value, error) = if test.stdout.is_none() && written.stdout.is_blank() {
                let help = "for no output, write `stdout: \"\"`. Put text that starts with `#` in \
                    quotes. To accept any output, leave the key out";
                (&written.stdout, blank("stdout").help(help))
            } else if test.stdout_from.is_none() && written.stdout_from.is_blank() {
                (
                    &written.stdout_from,
                    blank("stdout_from").help("name a file, or leave the key out"),
                )
            } else if test.stdout.is_some() && test.stdout_from.is_some() {
                (&written.stdout_from, both("stdout"))
            } else if test.stdin.is_some() && test.stdin_from.is_some() {
                (&written.stdin_from, both("stdin"))
            } else {
                return None;
            };
            Some(value.locate(error, source))
        })
    }
}
