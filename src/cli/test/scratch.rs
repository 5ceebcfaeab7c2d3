//! A copy of a folder that only we can enter, and that goes when this is dropped.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use rustix::fs::{Mode, OFlags, symlinkat};
use tempfile::TempDir;

use crate::disk::{Contents, Dir, FolderId, Kind, Pace, is_hidden, within_reserve};

pub struct Scratch {
    top: TempDir,
    /// It holds the copy, and has room for a history beside it.
    pub dir: Dir,
    pub copy: Dir,
}

impl Scratch {
    pub fn of(folder: &Dir, pace: Pace) -> io::Result<Self> {
        let private = Permissions::from_mode(0o700);
        let top = tempfile::Builder::new().prefix("esofsd-test-").permissions(private).tempdir()?;
        let dir = Dir::open(top.path())?;
        let copy = dir.ensure("copy")?;
        copy_tree(folder, &copy, dir.identity(), &mut within_reserve(&dir, pace))?;
        Ok(Self { top, dir, copy })
    }

    pub fn location(&self) -> PathBuf {
        fs::canonicalize(self.top.path()).unwrap_or_else(|_| self.top.path().into()).join("copy")
    }
}

/// Leaves out what no program can reach, and the scratch folder itself if it lies in there.
fn copy_tree(from: &Dir, to: &Dir, scratch: Option<FolderId>, pace: Pace) -> io::Result<()> {
    let mut ahead = vec![PathBuf::new()];
    while let Some(folder) = ahead.pop() {
        let from = from.descend(&folder)?;
        if from.identity() == scratch {
            continue;
        }
        let to = to.make_way(&folder)?;
        for entry in from.entries("")?.into_iter().filter(|entry| !is_hidden(&entry.name)) {
            pace(0)?;
            match entry.kind {
                Kind::Directory => ahead.push(folder.join(entry.name)),
                Kind::Symlink => symlinkat(from.read_link(&entry.name)?, &to, &entry.name)?,
                Kind::RegularFile => {
                    let (file, meta) = from.open_regular(&entry.name)?;
                    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
                    let copy = to.open_file(&entry.name, flags, Mode::RUSR | Mode::WUSR)?;
                    Contents::whole(&file, meta.stamp.size).copy_to(&copy, 0, pace)?;
                }
                _ => {}
            }
        }
    }
    Ok(())
}
