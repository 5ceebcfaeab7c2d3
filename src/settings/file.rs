//! The structs into which one esofs.yaml is deserialised.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Deserializer};

use super::ignore::IgnorePatterns;
use super::scalar::{Nullable, ScalarVisitor};
use super::test_case::TestCase;
use super::unique_map::UniqueMap;
use super::values::{self, WriteMode};
use crate::disk::Digest;
use crate::lang::{Charge, Dialect, Language};
use crate::run::LimitOverrides;
use crate::source::Diagnostic;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "keys such as `entry:` or `limits:`")]
pub struct SettingsFile {
    #[serde(deserialize_with = "file_name")]
    pub entry: Option<String>,
    #[serde(deserialize_with = "switch")]
    pub autorun: Option<bool>,
    #[serde(deserialize_with = "write_mode")]
    pub writes: Option<WriteMode>,
    #[serde(deserialize_with = "interval")]
    pub debounce: Option<Duration>,
    #[serde(deserialize_with = "switch")]
    pub links: Option<bool>,
    pub stdin: Option<String>,
    #[serde(deserialize_with = "path_below")]
    pub stdin_from: Option<PathBuf>,
    #[serde(deserialize_with = "switch")]
    pub interactive: Option<bool>,
    #[serde(deserialize_with = "null_as_default")]
    pub ignore: IgnorePatterns,
    #[serde(deserialize_with = "null_as_default")]
    pub limits: LimitKeys,
    #[serde(deserialize_with = "null_as_default")]
    pub ceiling: CeilingKeys,
    #[serde(deserialize_with = "programs")]
    pub programs: BTreeMap<String, ProgramKeys>,
    #[serde(deserialize_with = "null_as_default")]
    pub tests: Vec<TestCase>,
    #[serde(deserialize_with = "dialect")]
    pub dialect: Option<Dialect>,
    #[serde(deserialize_with = "interval")]
    pub delay: Option<Duration>,
    /// A mistake in `tests`. It stops only the tests, so the folder's programs still run.
    #[serde(skip)]
    pub test_error: Option<Arc<Diagnostic>>,
    /// The digest of the file's bytes.
    #[serde(skip)]
    pub digest: Option<Digest>,
    /// Memory reserved for this struct from the daemon's budget, and released when it is dropped.
    #[serde(skip)]
    pub charge: Option<Charge>,
}

impl SettingsFile {
    /// Estimates the memory used. YAML aliases can make this far larger than the file.
    pub fn memory_size(&self) -> usize {
        let length = |text: &Option<String>| text.as_ref().map_or(0, String::len);
        let program_size = |(name, keys): (&String, &ProgramKeys)| {
            let path_len = keys.stdin_from.as_ref().map_or(0, |path| path.as_os_str().len());
            size_of::<ProgramKeys>() + name.len() + length(&keys.stdin) + path_len
        };
        let programs: usize = self.programs.iter().map(program_size).sum();
        let tests: usize = self.tests.iter().map(TestCase::memory_size).sum();
        let texts = length(&self.entry) + length(&self.stdin);
        size_of::<Self>() + texts + self.ignore.memory_size() + programs + tests
    }
}

/// Defines a struct with its own fields plus one per limit (`cpu`, `memory`…). serde's `flatten`
/// could share the limit fields without a macro, but errors would then lose their line numbers.
macro_rules! with_limit_keys {
    ($(#[$about:meta])* $name:ident { $($own:tt)* }) => {
        #[derive(Clone, Copy, Debug, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        $(#[$about])*
        pub struct $name {
            $($own)*
            #[serde(deserialize_with = "time_limit")]
            cpu: Option<Duration>,
            #[serde(deserialize_with = "time_limit")]
            wall: Option<Duration>,
            #[serde(deserialize_with = "size_limit")]
            output: Option<u64>,
            #[serde(deserialize_with = "size_limit")]
            memory: Option<u64>,
            #[serde(deserialize_with = "count_limit")]
            files: Option<u64>,
            #[serde(deserialize_with = "size_limit")]
            disk: Option<u64>,
            #[serde(deserialize_with = "count_limit")]
            chain: Option<u64>,
        }

        impl From<$name> for LimitOverrides {
            fn from($name { cpu, wall, output, memory, files, disk, chain, .. }: $name) -> Self {
                Self { cpu, wall, output, memory, files, disk, chain }
            }
        }
    };
}

with_limit_keys! {
    #[serde(expecting = "limits such as `{cpu: 30s}`")]
    LimitKeys {}
}

with_limit_keys! {
    #[serde(expecting = "a ceiling such as `{autorun: false, cpu: 30s}`")]
    CeilingKeys {
        #[serde(deserialize_with = "switch")]
        pub autorun: Option<bool>,
        #[serde(deserialize_with = "write_mode")]
        pub writes: Option<WriteMode>,
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a program's keys, such as `{unlimited: true}`")]
pub struct ProgramKeys {
    #[serde(deserialize_with = "language")]
    pub language: Option<&'static Language>,
    #[serde(deserialize_with = "dialect")]
    pub dialect: Option<Dialect>,
    #[serde(deserialize_with = "switch")]
    pub unlimited: Option<bool>,
    #[serde(deserialize_with = "switch")]
    pub null_byte: Option<bool>,
    #[serde(deserialize_with = "whole_number")]
    pub seed: Option<u64>,
    #[serde(deserialize_with = "interval")]
    pub delay: Option<Duration>,
    pub stdin: Option<String>,
    #[serde(deserialize_with = "path_below")]
    pub stdin_from: Option<PathBuf>,
    #[serde(deserialize_with = "switch")]
    pub interactive: Option<bool>,
    #[serde(deserialize_with = "null_as_default")]
    pub limits: LimitKeys,
}

fn programs<'de, D: Deserializer<'de>>(
    reader: D,
) -> Result<BTreeMap<String, ProgramKeys>, D::Error> {
    let expecting = "file names with their keys, such as `{a.naz: {unlimited: true}}`";
    reader.deserialize_option(UniqueMap::new(|name| Ok(name.into()), expecting))
}

/// Deserialises a YAML null (`~`, `null` or no value) as the default, as if the key were absent.
pub(super) fn null_as_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// Defines a `deserialize_with` function for each named parser in [`values`].
macro_rules! scalars {
    ($($kind:ident: $value:ty),*) => {$(
        pub(super) fn $kind<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<$value>, D::Error> {
            reader.deserialize_option(Nullable(ScalarVisitor(values::$kind)))
        }
    )*};
}

scalars!(
    count_limit: u64, dialect: Dialect, file_name: String, interval: Duration, language: &'static Language,
    path_below: PathBuf, size_limit: u64, switch: bool, time_limit: Duration, whole_number: u64,
    write_mode: WriteMode
);
