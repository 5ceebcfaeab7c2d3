//! A private temporary copy of a folder, removed on drop.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, io};

use rustix::fs::{Mode, OFlags, symlinkat};
use tempfile::TempDir;

use super::failure;
use crate::disk::{Dir, DirEntry, FileRange, Kind, ProgressFn, is_hidden, with_space_check};
use crate::source::quoted_path;

const PREFIX: &str = "esofsd-test-";

pub struct ScratchCopy {
    /// The temporary folder that contains `copy` and the test's own history.
    pub temp_dir: TempDir,
    pub copy: Dir,
}

impl ScratchCopy {
    pub fn new(folder: &Dir, progress: ProgressFn) -> io::Result<Self> {
        let private = Permissions::from_mode(0o700);
        let temp_dir = tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir();
        let action =
            || format!("create a copy in {}, which $TMPDIR can change", env::temp_dir().display());
        let temp_dir = temp_dir.map_err(|error| failure(&action(), &error))?;
        let dir = Dir::open(temp_dir.path())?;
        let copy = dir.ensure_private_dir("copy")?;
        copy_tree(folder, &copy, &mut with_space_check(&dir, progress))?;
        Ok(Self { temp_dir, copy })
    }

    pub fn location(&self) -> PathBuf {
        let path = self.temp_dir.path();
        fs::canonicalize(path).unwrap_or_else(|_| path.into()).join("copy")
    }
}

/// Copies a tree, without the hidden entries and special files, which programs cannot access. Also
/// omits scratch copies, which are inside `from` if the temporary folder is.
fn copy_tree(from: &Dir, to: &Dir, progress: ProgressFn) -> io::Result<()> {
    let mut pending = vec![PathBuf::new()];
    while let Some(folder) = pending.pop() {
        let named = |path: &Path, error| failure(&format!("copy {}", quoted_path(path)), &error);
        let from = from.open_dir(&folder).map_err(|error| named(&folder, error))?;
        let to = to.create_dir_all(&folder).map_err(|error| named(&folder, error))?;
        for entry in from.entries("").map_err(|error| named(&folder, error))? {
            let path = folder.join(&entry.name);
            match entry.kind {
                _ if is_hidden(&entry.name) => {}
                Kind::Directory if entry.name.as_encoded_bytes().starts_with(PREFIX.as_bytes()) => {
                }
                Kind::Directory => progress(0).map(|()| pending.push(path))?,
                _ => {
                    copy_entry(&entry, &from, &to, progress).map_err(|error| named(&path, error))?
                }
            }
        }
    }
    Ok(())
}

fn copy_entry(entry: &DirEntry, from: &Dir, to: &Dir, progress: ProgressFn) -> io::Result<()> {
    progress(0)?;
    match entry.kind {
        Kind::Symlink => symlinkat(from.read_link(&entry.name)?, to, &entry.name)?,
        Kind::RegularFile => {
            let (file, meta) = from.open_regular(&entry.name)?;
            let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
            let copy = to.open_file(&entry.name, flags, Mode::RUSR | Mode::WUSR)?;
            FileRange::whole(&file, meta.stamp.size).copy_to(&copy, 0, progress)?;
        }
        _ => {}
    }
    Ok(())
}
