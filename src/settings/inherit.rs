//! The settings that apply in one folder, including those inherited from its ancestors.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::file::ProgramKeys;
use super::run_settings::IgnoreRules;
use super::{InlineStdin, RunSettings, SettingsFile, WriteMode};
use crate::disk::{Kind, is_hidden};
use crate::lang::{Language, LanguageOptions};
use crate::run::{IgnoreFilter, JobOptions, LimitOverrides};
use crate::source::{Diagnostic, is_tool_artifact};

#[derive(Clone, Debug)]
pub struct Settings {
    autorun: bool,
    writes: WriteMode,
    pub debounce: Duration,
    pub links: bool,
    /// Whether this folder is hidden or ignored, and so holds no programs.
    pub is_ignored: bool,
    /// The folder's own esofs.yaml.
    pub local_file: Option<Arc<SettingsFile>>,
    /// The first error in this folder's esofs.yaml or in those of its ancestors.
    pub error: Option<Arc<Diagnostic>>,
    limits: LimitOverrides,
    /// The upper bounds on limits, from `ceiling:`. No esofs.yaml in a subfolder can raise them.
    ceiling: LimitOverrides,
    ceiling_forbids_autorun: bool,
    ceiling_writes: WriteMode,
    ignore_rules: IgnoreRules,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            autorun: true,
            writes: WriteMode::Auto,
            debounce: Duration::from_millis(20),
            links: true,
            is_ignored: false,
            local_file: None,
            error: None,
            limits: LimitOverrides::default(),
            ceiling: LimitOverrides::default(),
            ceiling_forbids_autorun: false,
            ceiling_writes: WriteMode::Auto,
            ignore_rules: IgnoreRules::default(),
        }
    }
}

impl Settings {
    /// Returns the settings that the subfolder `name` inherits.
    pub fn for_subfolder(mut self, name: &OsStr) -> Self {
        self.is_ignored = self.ignores(name, Kind::Directory);
        self.local_file = None;
        self.ignore_rules.0.iter_mut().for_each(|(_, path)| path.push(name));
        self
    }

    /// Applies the folder's own settings file, or records the error from parsing it.
    pub fn with_file(mut self, file: Result<Arc<SettingsFile>, Arc<Diagnostic>>) -> Self {
        let file = match file {
            Ok(file) => file,
            Err(error) => return Self { error: self.error.or(Some(error)), ..self },
        };
        if !file.ignore.is_empty() {
            self.ignore_rules.0.push((file.clone(), PathBuf::new()));
        }
        self.ceiling_forbids_autorun |= file.ceiling.autorun == Some(false);
        Self {
            autorun: file.autorun.unwrap_or(self.autorun),
            writes: file.writes.unwrap_or(self.writes),
            ceiling_writes: self.ceiling_writes.max(file.ceiling.writes.unwrap_or_default()),
            debounce: file.debounce.unwrap_or(self.debounce),
            links: file.links.unwrap_or(self.links),
            limits: LimitOverrides::from(file.limits).or(self.limits),
            ceiling: self.ceiling.min(file.ceiling.into()),
            local_file: Some(file),
            ..self
        }
    }

    pub fn autorun(&self) -> bool {
        self.autorun && !self.ceiling_forbids_autorun
    }

    /// If an esofs.yaml has an error, this assumes the worst: that it says `writes: ask`.
    pub fn writes(&self) -> WriteMode {
        if self.error.is_some() { WriteMode::Ask } else { self.writes.max(self.ceiling_writes) }
    }

    pub fn ignores(&self, name: &OsStr, kind: Kind) -> bool {
        self.is_ignored
            || is_hidden(name)
            || is_tool_artifact(&name.to_string_lossy())
            || self.ignore_rules.matches(name, kind)
    }

    /// Whether `stdin_from` is set for any of the folder's programs.
    pub fn has_stdin_from(&self) -> bool {
        let Some(file) = &self.local_file else { return false };
        file.stdin_from.is_some() || file.programs.values().any(|keys| keys.stdin_from.is_some())
    }

    pub fn has_ignore_patterns(&self) -> bool {
        !self.ignore_rules.0.is_empty()
    }

    /// Returns the filter that excludes ignored file names from the folder's rtzbf program.
    pub fn ignore_filter(&self) -> IgnoreFilter {
        self.ignore_rules.clone().into()
    }

    pub fn entry(&self) -> Option<&OsStr> {
        self.local_file.as_ref()?.entry.as_deref().map(OsStr::new)
    }

    /// Returns the files that esofs.yaml declares as programs and that lack a known extension.
    pub fn declared_programs(&self) -> impl Iterator<Item = &OsStr> {
        let keys = self.local_file.iter().flat_map(|local| &local.programs);
        let declared =
            keys.filter(|(_, keys)| keys.language.is_some()).map(|(name, _)| OsStr::new(name));
        declared.chain(self.entry()).filter(|name| {
            Language::for_file(Path::new(name)).is_none()
                && !name.as_encoded_bytes().contains(&b'/')
        })
    }

    pub fn language_override(&self, name: &OsStr) -> Option<&'static Language> {
        self.program_keys(name)?.language
    }

    /// Whether the file `name` can be a program, judging by its name alone.
    pub fn may_be_program(&self, name: &OsStr) -> bool {
        let has_language =
            Language::for_file(Path::new(name)).or_else(|| self.language_override(name)).is_some();
        has_language && !self.ignores(name, Kind::RegularFile)
    }

    fn program_keys(&self, name: &OsStr) -> Option<&ProgramKeys> {
        self.local_file.as_ref()?.programs.get(name.to_str()?)
    }

    /// Returns the settings for the program in `file`. `None` means the folder's rtzbf program.
    pub fn run_settings(&self, file: Option<&OsStr>) -> RunSettings {
        let local = self.local_file.as_deref();
        let folder_keys = ProgramKeys {
            dialect: local.and_then(|local| local.dialect).filter(|_| file.is_none()),
            delay: local.and_then(|local| local.delay).filter(|_| file.is_none()),
            ..ProgramKeys::default()
        };
        let keys = file.and_then(|name| self.program_keys(name)).unwrap_or(&folder_keys);
        let lang_options = LanguageOptions {
            dialect: keys.dialect,
            unlimited: keys.unlimited.unwrap_or(false),
            null_byte: keys.null_byte.unwrap_or(false),
        };
        let program = file.and_then(OsStr::to_str).map(String::from);
        let folder_stdin_from =
            local.filter(|_| keys.stdin.is_none()).and_then(|local| local.stdin_from.as_ref());
        let stdin_from = keys.stdin_from.as_ref().or(folder_stdin_from).cloned();
        let stdin_file = self.local_file.clone().filter(|_| stdin_from.is_none());
        let interactive = keys.interactive.or(local.and_then(|local| local.interactive));
        let ignore_rules = file.is_none().then(|| self.ignore_rules.clone());
        let delay = keys.delay.unwrap_or_default();
        RunSettings {
            options: JobOptions { language: keys.language, lang_options, seed: keys.seed, delay },
            limits: LimitOverrides::from(keys.limits).or(self.limits),
            ceiling: self.ceiling,
            ignore_rules: ignore_rules.unwrap_or_default(),
            stdin: InlineStdin { file: stdin_file, program },
            stdin_from,
            is_interactive: interactive.unwrap_or(false),
            writes: self.writes(),
            error: self.error.clone(),
        }
    }
}
