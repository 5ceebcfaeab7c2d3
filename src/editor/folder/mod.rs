//! Changes the line files of an rtzbf folder, for `edit`, `unpack` and `renumber`.

mod journal;
mod listing;
mod renumber;
mod replace;

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::catalog::Catalog;
use crate::disk::Dir;
use crate::history::HistoryUnusable;
use crate::lang::LanguageOptions;
use crate::lang::rtzbf::names;
use crate::run::IgnoreFilter;
use crate::source::{Diagnostic, decode_name, quoted};

pub use listing::{ReplacementLines, new_names};
pub use replace::EditOutcome;

pub enum FolderError {
    /// The verb for the error message, such as "write", its object, and the error.
    Io(&'static str, PathBuf, io::Error),
    Settings(Box<Diagnostic>),
    Refused(Box<Diagnostic>),
    History(HistoryUnusable),
}

type Result<T = ()> = std::result::Result<T, FolderError>;

fn refused(message: String, remedy: impl Into<String>) -> FolderError {
    FolderError::Refused(Diagnostic::error(message).help(remedy).into())
}

fn cannot(verb: &'static str, path: &Path) -> impl Fn(io::Error) -> FolderError {
    move |error| FolderError::Io(verb, path.into(), error)
}

/// A folder whose file names are an rtzbf program, or are about to be.
pub struct ProgramFolder {
    /// The path as the user gave it.
    path: PathBuf,
    dir: Dir,
    ignored: IgnoreFilter,
    options: LanguageOptions,
}

#[derive(PartialEq, Eq)]
pub struct LineFile {
    /// The line's text, which is `file_name` decoded.
    pub name: String,
    file_name: OsString,
}

impl ProgramFolder {
    pub fn open(path: &Path) -> Result<Self> {
        let catalog = Catalog::open(path).map_err(cannot("open", path))?;
        let settings = catalog.settings(Path::new(""));
        let (ignored, settings) = (settings.ignore_filter(), settings.run_settings(None));
        if let Some(error) = settings.error {
            return Err(FolderError::Settings((*error).clone().into()));
        }
        let (dir, options) = (catalog.root.clone(), settings.options.lang_options);
        Ok(Self { path: path.into(), dir, ignored, options })
    }

    /// Returns the program's lines in execution order.
    pub fn lines(&self) -> Result<Vec<LineFile>> {
        let entries = self.dir.entries("").map_err(cannot("list", &self.path))?.into_iter();
        let mut lines: Vec<_> = entries
            .filter(|entry| !(self.ignored)(&entry.name, entry.kind))
            .map(|entry| LineFile {
                name: decode_name(entry.name.as_bytes()).into(),
                file_name: entry.name,
            })
            .filter(|line| names::is_line(&line.name))
            .collect();
        lines.sort_by(|left, right| names::compare(&left.name, &right.name));
        Ok(lines)
    }
}

/// Fails if one of `names` cannot be written as a line of a listing.
pub fn check_listable<'a>(names: impl IntoIterator<Item = &'a String>) -> Result {
    let Some(name) = names.into_iter().find(|name| name.contains(['\n', '\r'])) else {
        return Ok(());
    };
    let message = format!("{} contains a line break, which a listing cannot show", quoted(name));
    Err(refused(message, "rename it, or share the folder with tar"))
}
