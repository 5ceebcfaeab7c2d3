//! Renames a folder's lines so that their numbers are evenly spaced.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use rustix::fs::{RenameFlags, renameat_with};
use serde::{Deserialize, Serialize};

use super::journal::is_line_name;
use super::{LineFile, ProgramFolder, Result, cannot, refused};
use crate::lang::rtzbf::renumber;
use crate::source::quoted;
use crate::view::line_names::MAX_NAME_LEN;

/// The journal that lists the planned renames. The names alone do not show which lines still have
/// their old jump targets.
const JOURNAL: &str = ".esofs-renumber";

#[derive(Serialize, Deserialize)]
struct LineRename {
    from: Vec<u8>,
    to: String,
    /// The inode of the file to rename. It shows whether the old name now belongs to a different
    /// line.
    inode: u64,
}

impl ProgramFolder {
    /// Renumbers `lines`, which must be all of the program's. Returns how many were renamed.
    pub fn renumber(&self, lines: &[LineFile], step: u32) -> Result<usize> {
        let names: Vec<&str> = lines.iter().map(|line| &*line.name).collect();
        let mut renames = Vec::new();
        for (index, to) in renumber(&names, step, self.options.dialect) {
            let from = &lines[index].file_name;
            if to.len() > MAX_NAME_LEN {
                let name = quoted(names[index]);
                let message = format!("{name} would become too long a name, so nothing is renamed");
                return Err(refused(message, "shorten it, or use a smaller --step"));
            }
            if let Some(meta) = self.dir.stat(from).filter(|_| *from != *to) {
                let inode = meta.stamp.id.inode;
                renames.push(LineRename { from: from.as_bytes().into(), to, inode });
            }
        }
        if !renames.is_empty() {
            self.write_journal(JOURNAL, &self.encode_journal(&renames)?)?;
            self.apply_renames(&renames)?;
        }
        Ok(renames.len())
    }

    /// Finishes an interrupted renumbering, and returns whether there was one.
    pub fn finish_renumbering(&self) -> Result<bool> {
        let Some(renames) = self.read_journal::<Vec<_>>(JOURNAL)? else { return Ok(false) };
        self.apply_renames(&renames).map(|()| true)
    }

    fn apply_renames(&self, renames: &[LineRename]) -> Result {
        let dir = &self.dir;
        for LineRename { from, to, inode } in renames {
            let is_valid = is_line_name(from) && is_line_name(to.as_bytes());
            let from = OsStr::from_bytes(from);
            if is_valid && dir.stat(from).is_some_and(|meta| meta.stamp.id.inode == *inode) {
                renameat_with(dir, from, dir, to, RenameFlags::NOREPLACE)
                    .map_err(|error| cannot("rename lines in", &self.path)(error.into()))?;
            }
        }
        self.remove_journal(JOURNAL)
    }
}
