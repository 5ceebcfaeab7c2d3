//! Resolves a path given by a program without ever leaving the program's folder.
//!
//! Each path component is opened relative to the previous one, and this module, not the kernel,
//! follows symlinks. A link's target thus obeys the same rules as the path itself. If an entry
//! becomes a symlink after it was checked, the next system call fails instead of following it.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Component, Path, PathBuf};

use rustix::io::Errno;

use crate::disk::{Dir, Kind, Meta, error_text, is_hidden, split_path};

pub const SETTINGS_FILE: &str = "esofs.yaml";

const MAX_SYMLINKS: usize = 40;
const MAX_PATH_LEN: usize = 4096;

#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    #[error("it lies outside the program's folder")]
    Outside,
    #[error("a name that starts with a dot is not allowed")]
    Hidden,
    #[error("it is not a regular file")]
    NotRegular,
    #[error("a program cannot change {SETTINGS_FILE}")]
    Settings,
    #[error("{}", error_text(.0))]
    Io(#[from] io::Error),
}

/// A resolved path: a regular file, a symlink that is to be removed, or a name that does not exist.
pub struct ConfinedPath {
    /// Relative to the program's folder, with symlinks resolved.
    pub path: PathBuf,
    /// The parent folder, or `None` if a folder on the path is missing.
    pub dir: Option<Dir>,
    pub meta: Option<Meta>,
}

impl ConfinedPath {
    pub fn name(&self) -> &OsStr {
        self.path.file_name().unwrap_or_default()
    }

    pub fn dir(&self) -> io::Result<&Dir> {
        self.dir.as_ref().ok_or_else(|| Errno::NOENT.into())
    }
}

/// The result of a stat that does not follow symlinks.
pub enum EntryStat {
    Absent,
    File(Meta),
    Folder,
    Link(PathBuf),
    Special,
}

impl EntryStat {
    pub fn stat(dir: &Dir, path: &Path) -> io::Result<Self> {
        let Some(meta) = dir.try_stat(path)? else { return Ok(Self::Absent) };
        let (folder, name) = split_path(path);
        Ok(match meta.kind {
            Kind::RegularFile => Self::File(meta),
            Kind::Directory => Self::Folder,
            Kind::Symlink => Self::Link(dir.open_dir(folder)?.read_link(name)?),
            _ => Self::Special,
        })
    }
}

pub fn resolve(folder: &Dir, name: &Path) -> Result<ConfinedPath, AccessError> {
    resolve_with(folder, name, |dir, _, name| EntryStat::stat(dir, name))
}

/// Returns the path of each entry that [`resolve`] visits.
pub fn traversed_paths(folder: &Dir, name: &Path) -> Vec<PathBuf> {
    let mut entries = Vec::new();
    let _ = resolve_with(folder, name, |dir, path, name| {
        entries.push(path.into());
        EntryStat::stat(dir, name)
    });
    entries
}

/// If `name` is a symlink, returns the link itself. [`resolve`] must have accepted `name`.
pub(in crate::run) fn symlink_at(folder: &Dir, name: &Path) -> Option<ConfinedPath> {
    let (parent, last) = split_path(name);
    let parent = resolve_folder(folder, parent, &|_| ())?;
    let dir = folder.open_dir(&parent).ok()?;
    let meta = dir.stat(last).filter(|meta| meta.kind == Kind::Symlink)?;
    Some(ConfinedPath { path: parent.join(last), dir: Some(dir), meta: Some(meta) })
}

/// Resolves the folder `name`, calling `before_stat` with each entry on the path.
pub fn resolve_folder(folder: &Dir, name: &Path, before_stat: &dyn Fn(&Path)) -> Option<PathBuf> {
    // Append a dummy name that no file can have, so that `name` is resolved as its parent folder.
    let sentinel = Path::new("\0");
    let target = resolve_with(folder, &name.join(sentinel), |dir, path, name| {
        if name == sentinel {
            return Ok(EntryStat::Absent);
        }
        before_stat(path);
        EntryStat::stat(dir, name)
    });
    let target = target.ok()?;
    target.dir.is_some().then(|| split_path(&target.path).0.into())
}

/// Like [`resolve`], but calls `stat` for every entry that the result depends on. Its arguments are
/// the entry's parent folder, the entry's path relative to `folder`, and its name.
pub(in crate::run) fn resolve_with(
    folder: &Dir,
    name: &Path,
    mut stat: impl FnMut(&Dir, &Path, &Path) -> io::Result<EntryStat>,
) -> Result<ConfinedPath, AccessError> {
    if name.as_os_str().len() > MAX_PATH_LEN {
        return Err(io::Error::from(Errno::NAMETOOLONG).into());
    }
    if name.components().any(|part| part == Component::ParentDir) {
        return Err(AccessError::Outside);
    }
    let mut remaining = Vec::new();
    push_reversed(&mut remaining, name)?;
    let (mut dir, mut path, mut links) = (folder.clone(), PathBuf::new(), 0);
    while let Some(name) = remaining.pop() {
        if name == ".." {
            if !path.pop() {
                return Err(AccessError::Outside);
            }
            dir = folder.open_dir(&path)?;
            continue;
        }
        path.push(&name);
        match stat(&dir, &path, Path::new(&name))? {
            EntryStat::Absent => {
                let dir = remaining.is_empty().then_some(dir);
                return Ok(ConfinedPath { path, dir, meta: None });
            }
            EntryStat::File(meta) if remaining.is_empty() => {
                return Ok(ConfinedPath { path, dir: Some(dir), meta: Some(meta) });
            }
            EntryStat::Folder if !remaining.is_empty() => dir = dir.open_dir(&name)?,
            EntryStat::Link(_) if links == MAX_SYMLINKS => {
                return Err(io::Error::from(Errno::LOOP).into());
            }
            EntryStat::Link(target) => {
                links += 1;
                push_reversed(&mut remaining, &target)?;
                path.pop();
            }
            EntryStat::File(_) | EntryStat::Folder | EntryStat::Special => break,
        }
    }
    Err(AccessError::NotRegular)
}

fn push_reversed(remaining: &mut Vec<OsString>, path: &Path) -> Result<(), AccessError> {
    for part in path.components().rev() {
        match part {
            Component::RootDir | Component::Prefix(_) => return Err(AccessError::Outside),
            Component::CurDir => {}
            Component::Normal(name) if is_hidden(name) => return Err(AccessError::Hidden),
            Component::Normal(_) | Component::ParentDir => remaining.push(part.as_os_str().into()),
        }
    }
    Ok(())
}
