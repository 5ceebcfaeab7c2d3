//! Generated folders that a tool which follows links, such as `zip -r`, has made into real ones.

use std::path::{Path, PathBuf};

use super::Catalog;
use crate::disk::{Kind, split};
use crate::lang::Language;
use crate::source::{Diagnostic, printable};

const OUT: &str = "out";
/// No other folder has them all. `watch --out` keeps neither of the first two.
const MARKS: [&str; 4] = ["ctl", "stdin", "status", "stdout"];

pub fn stored_copy_warning(shown: &str) -> Diagnostic {
    let message = "is a stored copy of a generated folder, and never changes";
    Diagnostic::warning(format!("{} {message}", printable(shown)))
        .help("remove it with `rm -r`, and have folders packed with tar or `zip -ry`")
}

/// The folder that may have become a stored copy now that `entry` is there.
pub fn marked_by(entry: &Path) -> Option<&Path> {
    let (folder, name) = split(entry);
    (MARKS.iter().any(|mark| name == *mark) && folder.ends_with(OUT)).then_some(folder)
}

impl Catalog {
    /// `folder` if it is a stored `out/` or `NAME.d/`, or the `NAME.d/` whose `out/` it is.
    pub fn stored_copy_at(&self, folder: &Path) -> Option<PathBuf> {
        if !self.first_location.join(folder).ends_with(OUT) {
            return self.is_stored_lines(folder).then(|| folder.into());
        }
        let above = split(folder).0;
        self.has_marks(folder)
            .then(|| if self.is_stored_lines(above) { above } else { folder }.into())
    }

    pub(super) fn is_stored_lines(&self, folder: &Path) -> bool {
        let name = folder.file_name().or(self.first_location.file_name()).unwrap_or_default();
        let name = Path::new(name);
        if name.extension().is_none_or(|extension| extension != "d") {
            return false;
        }
        let has_file = || {
            self.root
                .find(folder.with_extension(""))
                .is_some_and(|file| file.kind != Kind::Directory)
        };
        // `cp -r NAME.d/ …` keeps its `out` as a link.
        let has_link = || {
            let link = self.root.descend(folder).and_then(|dir| dir.read_link(OUT.as_ref()));
            link.is_ok_and(|target| target == Path::new(".out"))
        };
        (Language::for_file(&name.with_extension("")).is_some() || has_file())
            && (self.has_marks(&folder.join(OUT)) || has_link())
    }

    fn has_marks(&self, folder: &Path) -> bool {
        let kind = |mark| self.root.find(folder.join(mark)).map(|meta| meta.kind);
        MARKS.into_iter().all(|mark| kind(mark) == Some(Kind::RegularFile))
    }
}
