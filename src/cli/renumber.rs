//! `esofsd renumber`

use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use rustix::fs::{RenameFlags, renameat_with};
use serde::{Deserialize, Serialize};

use super::failure::{Doing, Failure, Result};
use super::print;
use crate::catalog::Catalog;
use crate::disk::{Dir, Replacement};
use crate::lang::rtzbf::{names, renumber};
use crate::source::{Diagnostic, decode_name, quoted};
use crate::view::line_names::LONGEST_NAME;

/// The renames still to do. Half-way, old and new jump targets are mixed, and only this can tell
/// them apart.
const JOURNAL: &str = ".esofs-renumber";
/// Two names at their longest, with every byte spelled out in JSON.
const MOST_BYTES_PER_RENAME: u64 = 3 << 10;
/// For lines that were removed after the interruption.
const SPARE_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder
    dir: PathBuf,
    /// The first number, and the gap between two
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    step: u32,
}

#[derive(Serialize, Deserialize)]
struct Rename {
    from: Vec<u8>,
    to: String,
    /// A later line may have taken the old name over.
    inode: u64,
}

pub fn main(Arguments { dir, step }: Arguments) -> Result {
    let catalog = Catalog::around(&dir).doing("open", &dir)?;
    let (folder, journal) = (&catalog.root, dir.join(JOURNAL));
    let entries = folder.entries("").doing("list", &dir)?.len() as u64;
    match folder.read(JOURNAL, SPARE_BYTES + entries * MOST_BYTES_PER_RENAME) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) if error.kind() == io::ErrorKind::FileTooLarge => {
            let message =
                format!("{} is too large to be a plan for this folder", journal.display());
            return Err(Failure::failed(Diagnostic::error(message).help("remove it")));
        }
        found => {
            print::aside("finishing a renumbering that was interrupted");
            let renames: Vec<Rename> = serde_json::from_slice(&found.doing("read", &journal)?.0)
                .doing("read", &journal)?;
            carry_out(folder, &renames).doing("rename lines in", &dir)?;
        }
    }
    let renames = plan(&catalog, step, &dir)?;
    if !renames.is_empty() {
        write_journal(folder, &renames).doing("write", &journal)?;
        carry_out(folder, &renames).doing("rename lines in", &dir)?;
    }
    print::line(&format!("renamed {}", print::count(renames.len(), "line")))
}

fn plan(catalog: &Catalog, step: u32, dir: &Path) -> Result<Vec<Rename>> {
    let settings = catalog.settings(Path::new(""));
    let (ignored, settings) = (settings.ignored(), settings.plan(None));
    if let Some(error) = settings.error {
        return Err(Failure::misconfigured((*error).clone()));
    }
    let entries = catalog.root.entries("").doing("list", dir)?;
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
    for (index, to) in renumber(&names, step, settings.tuning.options.dialect) {
        let from = &lines[index].1.name;
        if to.len() > LONGEST_NAME {
            let error = Diagnostic::error(format!(
                "{} would become too long a name, so nothing is renamed",
                quoted(names[index])
            ));
            return Err(Failure::failed(error.help("shorten it, or use a smaller --step")));
        }
        if let Some(meta) = catalog.root.find(from).filter(|_| *from != *to) {
            renames.push(Rename {
                from: from.clone().into_vec(),
                to,
                inode: meta.stamp.identity.inode,
            });
        }
    }
    Ok(renames)
}

fn write_journal(folder: &Dir, renames: &[Rename]) -> io::Result<()> {
    let mut journal = Replacement::new(folder, 0o600)?;
    journal.file.write_all(&serde_json::to_vec(renames)?)?;
    journal.commit(JOURNAL).and_then(|_| folder.sync())
}

fn carry_out(folder: &Dir, renames: &[Rename]) -> io::Result<()> {
    for Rename { from, to, inode } in renames {
        let from = OsStr::from_bytes(from);
        // The journal may have come with a stranger's folder.
        let is_line = |name: &[u8]| !name.contains(&b'/') && names::is_line(&decode_name(name));
        let is_due = is_line(from.as_bytes())
            && is_line(to.as_bytes())
            && folder.find(from).is_some_and(|meta| meta.stamp.identity.inode == *inode);
        if is_due {
            renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE)?;
        }
    }
    // A power cut must not keep the removal and lose a rename.
    folder.sync()?;
    folder.remove(JOURNAL)
}
