//! `esofsd renumber`: spaces an rtzbf program's line numbers evenly and updates its jumps.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use rustix::fs::{RenameFlags, renameat_with};
use serde::{Deserialize, Serialize};

use super::failure::{ErrorContext, Failure, Result};
use super::print;
use crate::catalog::Catalog;
use crate::disk::{AtomicFile, Dir};
use crate::lang::rtzbf::{names, renumber};
use crate::source::{decode_name, quoted};
use crate::view::line_names::MAX_NAME_LEN;

/// The journal file, which lists the planned renames so that an interrupted renumbering can be
/// finished. The names alone do not show which lines still have their old jump targets.
const JOURNAL: &str = ".esofs-renumber";
/// The journal's size limit per folder entry: two names of maximum length, fully escaped in JSON.
const MAX_BYTES_PER_RENAME: u64 = 3 << 10;
/// Added to the journal's size limit, in case line files were removed after it was written.
const SPARE_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder
    dir: PathBuf,
    /// The first line number, and the increment between lines
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    step: u32,
}

#[derive(Serialize, Deserialize)]
struct LineRename {
    from: Vec<u8>,
    to: String,
    /// The inode of the file to rename. It shows whether the old name now belongs to a different
    /// line.
    inode: u64,
}

pub fn main(Arguments { dir, step }: Arguments) -> Result {
    let catalog = Catalog::open(&dir).context("open", &dir)?;
    let (folder, journal) = (&catalog.root, dir.join(JOURNAL));
    let entries = folder.entries("").context("list", &dir)?.len() as u64;
    match folder.read(JOURNAL, SPARE_BYTES + entries * MAX_BYTES_PER_RENAME) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) if error.kind() == io::ErrorKind::FileTooLarge => {
            let message = format!("{} is too large to be this folder's journal", journal.display());
            return Err(Failure::runtime(message, "remove it"));
        }
        result => {
            print::info("finishing a renumbering that was interrupted");
            let (json, _) = result.context("read", &journal)?;
            let renames: Vec<_> = serde_json::from_slice(&json).context("read", &journal)?;
            apply_renames(folder, &renames).context("rename lines in", &dir)?;
        }
    }
    let renames = plan_renames(&catalog, step, &dir)?;
    if !renames.is_empty() {
        write_journal(folder, &renames).context("write", &journal)?;
        apply_renames(folder, &renames).context("rename lines in", &dir)?;
    }
    print::line(&format!("renamed {}", print::pluralize(renames.len(), "line")))
}

fn plan_renames(catalog: &Catalog, step: u32, dir: &Path) -> Result<Vec<LineRename>> {
    let settings = catalog.settings(Path::new(""));
    let (ignored, settings) = (settings.ignore_filter(), settings.run_settings(None));
    if let Some(error) = settings.error {
        return Err(Failure::misconfigured((*error).clone()));
    }
    let entries = catalog.root.entries("").context("list", dir)?;
    let mut lines: Vec<_> = entries
        .iter()
        .map(|entry| (decode_name(entry.name.as_bytes()), entry))
        .filter(|(name, entry)| names::is_line(name) && !ignored(&entry.name, entry.kind))
        .collect();
    lines.sort_by(|(left, _), (right, _)| names::compare(left, right));
    if lines.is_empty() {
        return Err(Failure::no_lines_in(dir));
    }
    let names: Vec<&str> = lines.iter().map(|(name, _)| &**name).collect();
    let mut renames = Vec::new();
    for (index, to) in renumber(&names, step, settings.options.lang_options.dialect) {
        let from = &lines[index].1.name;
        if to.len() > MAX_NAME_LEN {
            let name = quoted(names[index]);
            let message = format!("{name} would become too long a name, so nothing is renamed");
            return Err(Failure::runtime(message, "shorten it, or use a smaller --step"));
        }
        if let Some(meta) = catalog.root.stat(from).filter(|_| *from != *to) {
            let inode = meta.stamp.id.inode;
            renames.push(LineRename { from: from.clone().into_vec(), to, inode });
        }
    }
    Ok(renames)
}

fn write_journal(folder: &Dir, renames: &[LineRename]) -> io::Result<()> {
    let mut journal = AtomicFile::new(folder, 0o600)?;
    journal.file.write_all(&serde_json::to_vec(renames)?)?;
    journal.commit(JOURNAL).and_then(|_| folder.sync())
}

fn apply_renames(folder: &Dir, renames: &[LineRename]) -> io::Result<()> {
    for LineRename { from, to, inode } in renames {
        let from = OsStr::from_bytes(from);
        // Validate the names, because the journal may have come with an untrusted folder.
        let is_line = |name: &[u8]| !name.contains(&b'/') && names::is_line(&decode_name(name));
        let is_pending = is_line(from.as_bytes())
            && is_line(to.as_bytes())
            && folder.stat(from).is_some_and(|meta| meta.stamp.id.inode == *inode);
        if is_pending {
            renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE)?;
        }
    }
    // Sync first, so that a power failure cannot persist the journal's removal but lose a rename.
    folder.sync()?;
    folder.remove(JOURNAL)
}
