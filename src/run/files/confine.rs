//! Resolving a name that a program gave, without ever leaving its folder.
//!
//! Each step opens one plain name relative to the last, and symlinks are followed
//! here and not by the kernel. So a link that is swapped in later makes the next
//! call fail, and the rules hold for a link's target as they do for the name.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Component, Path, PathBuf};

use rustix::io::Errno;

use crate::disk::{Dir, Kind, Meta, is_hidden, reason, split};

pub const SETTINGS_FILE: &str = "esofs.yaml";

const MOST_LINKS: usize = 40;
const LONGEST_NAME: usize = 4096;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("it lies outside the program's folder")]
    Outside,
    #[error("a name that starts with a dot is out of bounds")]
    Hidden,
    #[error("it is not a regular file")]
    NotRegular,
    #[error("a program cannot change {SETTINGS_FILE}")]
    Settings,
    #[error("{}", reason(.0))]
    Io(#[from] io::Error),
}

/// A regular file, a symlink that is to be removed, or a place where there is nothing.
pub struct Target {
    /// From the program's folder, through no symlink.
    pub path: PathBuf,
    /// `None` if a folder on the way is missing.
    pub dir: Option<Dir>,
    pub meta: Option<Meta>,
}

impl Target {
    pub fn name(&self) -> &OsStr {
        self.path.file_name().unwrap_or_default()
    }

    pub fn dir(&self) -> io::Result<&Dir> {
        self.dir.as_ref().ok_or_else(|| Errno::NOENT.into())
    }
}

/// What one look at an entry shows.
pub enum Sight {
    Absent,
    File(Meta),
    Folder,
    Link(PathBuf),
    Special,
}

impl Sight {
    pub fn take(dir: &Dir, path: &Path) -> io::Result<Self> {
        let Some(meta) = dir.meta(path)? else { return Ok(Self::Absent) };
        let (folder, name) = split(path);
        Ok(match meta.kind {
            Kind::RegularFile => Self::File(meta),
            Kind::Directory => Self::Folder,
            Kind::Symlink => Self::Link(dir.descend(folder)?.read_link(name)?),
            _ => Self::Special,
        })
    }
}

pub fn resolve(folder: &Dir, name: &Path) -> Result<Target, Refusal> {
    resolve_with(folder, name, |dir, _, name| Sight::take(dir, name))
}

/// The path of each entry that [`resolve`] looks at.
pub fn entries_on_the_way(folder: &Dir, name: &Path) -> Vec<PathBuf> {
    let mut entries = Vec::new();
    let _ = resolve_with(folder, name, |dir, path, name| {
        entries.push(path.into());
        Sight::take(dir, name)
    });
    entries
}

/// The symlink that `name` itself names, if it is one. [`resolve`] must have accepted `name`.
pub(in crate::run) fn symlink_at(folder: &Dir, name: &Path) -> Option<Target> {
    let (above, last) = split(name);
    let above = resolve_folder(folder, above, &|_| ())?;
    let dir = folder.descend(&above).ok()?;
    let meta = dir.find(last).filter(|meta| meta.kind == Kind::Symlink)?;
    Some(Target { path: above.join(last), dir: Some(dir), meta: Some(meta) })
}

/// The path, through no symlink, of the folder `name`. `will_look` hears of each entry on the way.
pub fn resolve_folder(folder: &Dir, name: &Path, will_look: &dyn Fn(&Path)) -> Option<PathBuf> {
    // No entry has this name, so the way ends just inside.
    let inside = Path::new("\0");
    let target = resolve_with(folder, &name.join(inside), |dir, path, name| {
        if name == inside {
            return Ok(Sight::Absent);
        }
        will_look(path);
        Sight::take(dir, name)
    });
    target.ok().filter(|target| target.dir.is_some()).map(|target| split(&target.path).0.into())
}

/// `look` takes every look on which the answer depends. It is given the folder that holds the
/// entry, the entry's path from `folder`, and its name.
pub(in crate::run) fn resolve_with(
    folder: &Dir,
    name: &Path,
    mut look: impl FnMut(&Dir, &Path, &Path) -> io::Result<Sight>,
) -> Result<Target, Refusal> {
    if name.as_os_str().len() > LONGEST_NAME {
        return Err(io::Error::from(Errno::NAMETOOLONG).into());
    }
    if name.components().any(|part| part == Component::ParentDir) {
        return Err(Refusal::Outside);
    }
    let mut ahead = Vec::new();
    push_reversed(&mut ahead, name)?;
    let (mut dir, mut path, mut links) = (folder.clone(), PathBuf::new(), 0);
    while let Some(name) = ahead.pop() {
        if name == ".." {
            dir = if path.pop() { folder.descend(&path)? } else { return Err(Refusal::Outside) };
            continue;
        }
        path.push(&name);
        match look(&dir, &path, Path::new(&name))? {
            Sight::Absent => {
                return Ok(Target { path, dir: ahead.is_empty().then_some(dir), meta: None });
            }
            Sight::File(meta) if ahead.is_empty() => {
                return Ok(Target { path, dir: Some(dir), meta: Some(meta) });
            }
            Sight::Folder if !ahead.is_empty() => dir = dir.descend(&name)?,
            Sight::Link(_) if links == MOST_LINKS => {
                return Err(io::Error::from(Errno::LOOP).into());
            }
            Sight::Link(target) => {
                links += 1;
                push_reversed(&mut ahead, &target)?;
                path.pop();
            }
            Sight::File(_) | Sight::Folder | Sight::Special => break,
        }
    }
    Err(Refusal::NotRegular)
}

fn push_reversed(ahead: &mut Vec<OsString>, path: &Path) -> Result<(), Refusal> {
    for part in path.components().rev() {
        match part {
            Component::RootDir | Component::Prefix(_) => return Err(Refusal::Outside),
            Component::CurDir => {}
            Component::Normal(name) if is_hidden(name) => return Err(Refusal::Hidden),
            Component::Normal(_) | Component::ParentDir => ahead.push(part.as_os_str().into()),
        }
    }
    Ok(())
}
