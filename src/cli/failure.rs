//! The error type of the subcommands: a diagnostic to print and an exit code.

use std::io;
use std::path::Path;

use crate::disk::error_text;
use crate::history::HistoryUnusable;
use crate::lang::Language;
use crate::mount::{DetachError, ObstructingMount};
use crate::run::EndReason;
use crate::source::Diagnostic;

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub enum Failure {
    Error(Box<Diagnostic>, EndReason),
    /// An exit code only. Any message has already been printed.
    Silent(u8),
}

impl Failure {
    /// A usage error: the command cannot work as it was given.
    pub fn usage(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::misconfigured(Diagnostic::error(message).help(remedy))
    }

    pub fn no_lines_in(dir: &Path) -> Self {
        let message = format!("{} has no rtzbf lines", dir.display());
        Self::usage(message, "a line is named like 0001•out•x")
    }

    pub fn misconfigured(error: Diagnostic) -> Self {
        Self::Error(error.into(), EndReason::Misconfigured)
    }

    pub fn failed(error: Diagnostic) -> Self {
        Self::Error(error.into(), EndReason::Failed)
    }

    pub fn runtime(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::failed(Diagnostic::error(message).help(remedy))
    }

    pub fn from_io(error: io::Error, verb: &str, path: &Path) -> Self {
        use io::ErrorKind::{IsADirectory, NotADirectory, NotConnected, NotFound};
        let message = format!("cannot {verb} {}: {}", path.display(), error_text(&error));
        let remedy = match error.kind() {
            NotADirectory if let Err(failure) = expect_folder(path) => return failure,
            NotFound | NotADirectory => "check the path",
            IsADirectory => "name a file in that folder",
            NotConnected => "the mount is dead; `esofsd mount` or `esofsd unmount` clears it",
            _ => return Self::failed(Diagnostic::error(message)),
        };
        Self::usage(message, remedy)
    }

    pub fn from_detach(error: DetachError, verb: &str, mountpoint: &Path) -> Self {
        let failure = Diagnostic::error(format!("cannot {verb} {}: {error}", mountpoint.display()));
        Self::failed(match error {
            DetachError::Blocked(_) => failure.help(ObstructingMount::REMEDY),
            DetachError::Io(_) => failure,
        })
    }

    pub fn unless_finished(reason: EndReason) -> Result {
        if reason == EndReason::Finished { Ok(()) } else { Err(Self::Silent(reason.exit_code())) }
    }
}

/// Fails if `path`, or a part of it, is a file. A folder that does not exist yet is accepted.
pub fn expect_folder(path: &Path) -> Result {
    // `components` drops a trailing slash, with which a file would not be found.
    let mut parts = path.ancestors().map(|part| part.components().as_path());
    let Some(file) = parts.find(|part| part.exists()).filter(|part| !part.is_dir()) else {
        return Ok(());
    };
    let parent = file.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."));
    let remedy = match file == path {
        true if Language::for_file(file).is_some_and(Language::runs_folders) => {
            "it is a listing, which any editor can change; `esofsd unpack` makes it a folder".into()
        }
        true => format!("name a folder, such as `{}`, which holds that file", parent.display()),
        false => "nothing can be inside a file, so correct that part of the path".into(),
    };
    Err(Failure::usage(format!("{} is not a folder", file.display()), remedy))
}

impl From<HistoryUnusable> for Failure {
    fn from(error: HistoryUnusable) -> Self {
        Self::runtime(error.to_string(), error.remedy())
    }
}

pub trait ErrorContext<T> {
    /// Converts an I/O error to a failure that reads "cannot VERB PATH: reason".
    fn context(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> ErrorContext<T> for std::result::Result<T, E> {
    fn context(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Failure::from_io(error.into(), verb, path))
    }
}
