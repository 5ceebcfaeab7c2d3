//! The settings in force in one folder.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::file::ProgramKeys;
use super::plan::Ignoring;
use super::{Plan, SettingsFile, Stdin};
use crate::disk::{Kind, is_hidden};
use crate::lang::{Language, Options};
use crate::run::{Ignored, LimitOverrides, Tuning};
use crate::source::{Diagnostic, is_left_by_tool};

#[derive(Clone, Debug)]
pub struct Settings {
    autorun: bool,
    pub debounce: Duration,
    pub links: bool,
    /// Whether this folder is hidden or ignored, and so holds no programs.
    pub is_ignored: bool,
    /// The folder's own esofs.yaml.
    pub own: Option<Arc<SettingsFile>>,
    /// The first error in an esofs.yaml that applies.
    pub error: Option<Arc<Diagnostic>>,
    limits: LimitOverrides,
    ceiling: Ceiling,
    ignoring: Ignoring,
}

/// What no esofs.yaml below can pass.
#[derive(Clone, Copy, Debug, Default)]
struct Ceiling {
    forbids_autorun: bool,
    limits: LimitOverrides,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            autorun: true,
            debounce: Duration::from_millis(20),
            links: true,
            is_ignored: false,
            own: None,
            error: None,
            limits: LimitOverrides::default(),
            ceiling: Ceiling::default(),
            ignoring: Ignoring::default(),
        }
    }
}

impl Settings {
    /// What the subfolder `name` inherits.
    pub fn enter(mut self, name: &OsStr) -> Self {
        self.is_ignored = self.ignores(name, Kind::Directory);
        self.own = None;
        self.ignoring.0.iter_mut().for_each(|(_, path)| path.push(name));
        self
    }

    /// With the folder's own file applied.
    pub fn with(mut self, file: Result<Arc<SettingsFile>, Arc<Diagnostic>>) -> Self {
        let file = match file {
            Ok(file) => file,
            Err(error) => return Self { error: self.error.or(Some(error)), ..self },
        };
        if !file.ignore.is_empty() {
            self.ignoring.0.push((file.clone(), PathBuf::new()));
        }
        Self {
            autorun: file.autorun.unwrap_or(self.autorun),
            debounce: file.debounce.unwrap_or(self.debounce),
            links: file.links.unwrap_or(self.links),
            limits: LimitOverrides::from(file.limits).over(self.limits),
            ceiling: Ceiling {
                forbids_autorun: self.ceiling.forbids_autorun
                    || file.ceiling.autorun == Some(false),
                limits: self.ceiling.limits.lowest(file.ceiling.into()),
            },
            own: Some(file),
            ..self
        }
    }

    pub fn autorun(&self) -> bool {
        self.autorun && !self.ceiling.forbids_autorun
    }

    pub fn ignores(&self, name: &OsStr, kind: Kind) -> bool {
        self.is_ignored
            || is_hidden(name)
            || is_left_by_tool(&name.to_string_lossy())
            || self.ignoring.matches(name, kind)
    }

    /// For any of the folder's programs.
    pub fn has_stdin_from(&self) -> bool {
        self.own.as_ref().is_some_and(|own| {
            own.stdin_from.is_some() || own.programs.values().any(|keys| keys.stdin_from.is_some())
        })
    }

    pub fn has_patterns(&self) -> bool {
        !self.ignoring.0.is_empty()
    }

    /// For the folder's lines.
    pub fn ignored(&self) -> Ignored {
        self.ignoring.clone().into()
    }

    pub fn entry(&self) -> Option<&OsStr> {
        self.own.as_ref()?.entry.as_deref().map(OsStr::new)
    }

    /// The files that are programs only because the settings say so.
    pub fn named_programs(&self) -> impl Iterator<Item = &OsStr> {
        let keys = self.own.iter().flat_map(|own| &own.programs);
        let named =
            keys.filter(|(_, keys)| keys.language.is_some()).map(|(name, _)| OsStr::new(name));
        named.chain(self.entry()).filter(|name| {
            Language::for_file(Path::new(name)).is_none()
                && !name.as_encoded_bytes().contains(&b'/')
        })
    }

    /// The language that the settings give the file `name`.
    pub fn chosen_language(&self, name: &OsStr) -> Option<&'static Language> {
        self.keys(name)?.language
    }

    /// Whether the file `name` can be a program, going by its name alone.
    pub fn may_be_program(&self, name: &OsStr) -> bool {
        let has_language =
            Language::for_file(Path::new(name)).or_else(|| self.chosen_language(name)).is_some();
        has_language && !self.ignores(name, Kind::RegularFile)
    }

    fn keys(&self, name: &OsStr) -> Option<&ProgramKeys> {
        self.own.as_ref()?.programs.get(name.to_str()?)
    }

    /// For the program in `file`, or for the folder's lines.
    pub fn plan(&self, file: Option<&OsStr>) -> Plan {
        let own = self.own.as_deref();
        let folders_keys = ProgramKeys {
            dialect: own.and_then(|own| own.dialect).filter(|_| file.is_none()),
            delay: own.and_then(|own| own.delay).filter(|_| file.is_none()),
            ..ProgramKeys::default()
        };
        let keys = file.and_then(|name| self.keys(name)).unwrap_or(&folders_keys);
        let options = Options {
            dialect: keys.dialect,
            unlimited: keys.unlimited.unwrap_or(false),
            null_byte: keys.null_byte.unwrap_or(false),
        };
        let program = file.and_then(OsStr::to_str).map(String::from);
        let folders_source =
            own.filter(|_| keys.stdin.is_none()).and_then(|own| own.stdin_from.as_ref());
        let stdin_from = keys.stdin_from.as_ref().or(folders_source).cloned();
        Plan {
            tuning: Tuning {
                language: keys.language,
                options,
                seed: keys.seed,
                delay: keys.delay.unwrap_or_default(),
            },
            limits: LimitOverrides::from(keys.limits).over(self.limits),
            ceiling: self.ceiling.limits,
            ignoring: if file.is_none() { self.ignoring.clone() } else { Ignoring::default() },
            stdin: Stdin { file: self.own.clone().filter(|_| stdin_from.is_none()), program },
            stdin_from,
            is_interactive: keys.interactive.or(own.and_then(|own| own.interactive)) == Some(true),
            error: self.error.clone(),
        }
    }
}
