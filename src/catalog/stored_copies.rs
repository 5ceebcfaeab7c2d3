//! Detects "stored copies": real folders on disk that are copies of the mount's virtual `out/` or
//! `NAME.d/`. Tools that follow symlinks, like `zip -r`, create them.

use std::path::{Path, PathBuf};

use super::Catalog;
use crate::disk::{Kind, split_path};
use crate::lang::Language;
use crate::source::{Diagnostic, printable};

const OUT: &str = "out";
/// A real folder with all these files is a copy of a mount's `out/`. `ctl` and `stdin` tell it
/// apart from a folder filled by `esofsd watch --out`, which writes neither.
const MARKER_FILES: [&str; 4] = ["ctl", "stdin", "status", "stdout"];

pub fn stored_copy_warning(display_path: &str) -> Diagnostic {
    let message = "is a stored copy of a generated folder, and never changes";
    Diagnostic::warning(format!("{} {message}", printable(display_path)))
        .help("remove it with `rm -r`, and pack folders with tar or `zip -ry`")
}

/// If `entry` is a `MARKER_FILES` name in an `out` folder, returns that folder, a possible copy.
pub fn stored_copy_candidate(entry: &Path) -> Option<&Path> {
    let (folder, name) = split_path(entry);
    (MARKER_FILES.iter().any(|marker| name == *marker) && folder.ends_with(OUT)).then_some(folder)
}

impl Catalog {
    /// Returns `folder` if it is an on-disk copy of a mount's `out/` or `NAME.d/`. For a copy of
    /// `out/` inside a copy of `NAME.d/`, returns the copy of `NAME.d/`.
    pub fn stored_copy_at(&self, folder: &Path) -> Option<PathBuf> {
        if !self.initial_location.join(folder).ends_with(OUT) {
            return self.is_stored_line_folder(folder).then(|| folder.into());
        }
        let parent = split_path(folder).0;
        self.has_marker_files(folder)
            .then(|| if self.is_stored_line_folder(parent) { parent } else { folder }.into())
    }

    pub(super) fn is_stored_line_folder(&self, folder: &Path) -> bool {
        let name = folder.file_name().or(self.initial_location.file_name()).unwrap_or_default();
        let name = Path::new(name);
        if name.extension().is_none_or(|extension| extension != "d") {
            return false;
        }
        let has_file = || self.is_non_folder(&folder.with_extension(""));
        // `cp -r NAME.d/ …` copies `out` as a symlink to `.out`, so that link also marks a copy.
        let has_link = || {
            let link = self.root.open_dir(folder).and_then(|dir| dir.read_link(OUT.as_ref()));
            link.is_ok_and(|target| target == Path::new(".out"))
        };
        (Language::for_file(&name.with_extension("")).is_some() || has_file())
            && (self.has_marker_files(&folder.join(OUT)) || has_link())
    }

    fn has_marker_files(&self, folder: &Path) -> bool {
        let kind = |marker| self.root.stat(folder.join(marker)).map(|meta| meta.kind);
        MARKER_FILES.into_iter().all(|marker| kind(marker) == Some(Kind::RegularFile))
    }
}
