//! An open folder with operations relative to it, and helpers for paths.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::ErrorKind::{InvalidInput, NotADirectory, NotFound, PermissionDenied, Unsupported};
use std::io::{self, Read};
use std::mem::MaybeUninit;
use std::ops::ControlFlow;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use rustix::fs::{
    AtFlags, FsWord, Mode, OFlags, RawDir, ResolveFlags, fstatfs, getxattr, major, mkdirat, openat,
    openat2, readlinkat, unlinkat,
};
use rustix::io::Errno;

use super::{FolderId, Kind, Meta, open_between_probes};
use crate::source::printable;

const DIR_FLAGS: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

#[derive(Clone, Debug)]
pub struct Dir(Arc<OwnedFd>);

/// A reference to a [`Dir`] that does not keep it open.
#[derive(Clone, Default)]
pub struct WeakDir(Weak<OwnedFd>);

impl WeakDir {
    pub fn upgrade(&self) -> Option<Dir> {
        self.0.upgrade().map(Dir)
    }
}

#[derive(Clone, Debug)]
pub struct DirEntry {
    pub name: OsString,
    pub kind: Kind,
    pub inode: u64,
}

impl Dir {
    /// Opens the folder at `path`. Unlike the other methods, this follows symlinks.
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        Ok(rustix::fs::open(path, DIR_FLAGS, Mode::empty())?.into())
    }

    pub fn downgrade(&self) -> WeakDir {
        WeakDir(Arc::downgrade(&self.0))
    }

    /// Opens the subfolder at `path`, which must contain only plain names and no symlinks.
    pub fn open_dir(&self, path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        if path.as_os_str().is_empty() {
            return Ok(self.clone());
        }
        let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
        match openat2(self, path, DIR_FLAGS, Mode::empty(), resolve) {
            // Fall back for an old kernel, a container's seccomp filter, or a path over PATH_MAX.
            Err(Errno::NOSYS | Errno::PERM | Errno::NAMETOOLONG) => {
                path.iter().try_fold(self.clone(), |dir, name| {
                    Ok(openat(&dir, name, DIR_FLAGS | OFlags::NOFOLLOW, Mode::empty())?.into())
                })
            }
            Err(Errno::LOOP) => Err(Errno::NOTDIR.into()),
            opened => Ok(opened?.into()),
        }
    }

    /// Opens the subfolder `name`, creating it with mode 0700 if it is missing.
    pub fn ensure_private_dir(&self, name: impl AsRef<Path>) -> io::Result<Self> {
        match mkdirat(self, name.as_ref(), Mode::RWXU) {
            Ok(()) | Err(Errno::EXIST) => self.open_dir(name),
            Err(error) => Err(error.into()),
        }
    }

    pub fn create_dir_all(&self, path: &Path) -> io::Result<Self> {
        path.iter().try_fold(self.clone(), |dir, name| {
            match mkdirat(&dir, name, Mode::from_raw_mode(0o777)) {
                Err(error) if dir.stat(name).is_none() => Err(error.into()),
                _ => dir.open_dir(name),
            }
        })
    }

    /// Returns the folder's absolute path, even after a move, or `None` if it has been removed.
    pub fn current_path(&self) -> Option<PathBuf> {
        let path = std::fs::read_link(proc_fd_path(self)).ok().filter(|path| path.is_absolute())?;
        (Meta::of(self).ok()?.links > 0).then_some(path)
    }

    /// Returns `None` if nothing exists at `path`. The empty path means this folder.
    pub fn try_stat(&self, path: impl AsRef<Path>) -> io::Result<Option<Meta>> {
        let (folder, name) = split_path(path.as_ref());
        match self.open_dir(folder).and_then(|dir| Meta::at(&dir, name)) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(None),
            found => found.map(Some),
        }
    }

    /// Like [`Self::try_stat`], but treats any error as a missing entry.
    pub fn stat(&self, path: impl AsRef<Path>) -> Option<Meta> {
        self.try_stat(path).ok().flatten()
    }

    /// Returns the mode for a new entry in this folder. A default ACL overrides the umask.
    pub fn apply_umask(&self, mode: Mode, umask: Mode) -> Mode {
        let has_default_acl = || {
            // The buffer is too small for any ACL, so `ERANGE` means that a default ACL exists.
            let result = getxattr(proc_fd_path(self), "system.posix_acl_default", &mut [0]);
            result == Err(Errno::RANGE)
        };
        if mode.intersects(umask) && has_default_acl() { mode } else { mode - umask }
    }

    pub fn id(&self) -> Option<FolderId> {
        let id = FolderId::from(&Meta::of(self).ok()?);
        // Omit the birth time on overlayfs (major device 0): a folder's first write changes it.
        let is_overlay = major(id.inode.device) == 0
            && fstatfs(self).is_ok_and(|disk| disk.f_type == libc::OVERLAYFS_SUPER_MAGIC as FsWord);
        Some(FolderId { btime: id.btime.filter(|_| !is_overlay), ..id })
    }

    /// Opens a file without following a symlink or blocking on a FIFO.
    pub fn open_file(&self, path: impl AsRef<Path>, flags: OFlags, mode: Mode) -> io::Result<File> {
        let (folder, name) = split_path(path.as_ref());
        let name = if name.is_empty() { OsStr::new(".") } else { name };
        let base_flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let folder = self.open_dir(folder)?;
        Ok(open_between_probes(|| openat(&folder, name, flags | base_flags, mode))?.into())
    }

    pub fn open_regular(&self, path: impl AsRef<Path>) -> io::Result<(File, Meta)> {
        let file = self.open_file(path, OFlags::RDONLY, Mode::empty())?;
        let meta = Meta::of(&file)?;
        if meta.kind != Kind::RegularFile {
            return Err(io::Error::other("it is not a regular file"));
        }
        Ok((file, meta))
    }

    pub fn read(&self, path: impl AsRef<Path>, max_len: u64) -> io::Result<(Vec<u8>, Meta)> {
        let (file, meta) = self.open_regular(path)?;
        if meta.stamp.size > max_len {
            return Err(Errno::FBIG.into());
        }
        let mut bytes = Vec::with_capacity(meta.stamp.size as usize + 1);
        file.take(max_len).read_to_end(&mut bytes)?;
        Ok((bytes, meta))
    }

    pub fn read_link(&self, name: &OsStr) -> io::Result<PathBuf> {
        Ok(OsString::from_vec(readlinkat(self, name, Vec::new())?.into_bytes()).into())
    }

    pub fn remove(&self, name: impl AsRef<OsStr>) -> io::Result<()> {
        Ok(unlinkat(self, name.as_ref(), AtFlags::empty())?)
    }

    /// Makes the folder's entries survive a power cut. Syncing a file does not persist its name.
    pub fn sync(&self) -> io::Result<()> {
        match self.open_file("", OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty()) {
            // Syncing needs read permission, but the change that came before it did not.
            Err(error) if error.kind() == PermissionDenied => Ok(()),
            folder => ignore_unsupported(folder?.sync_all()),
        }
    }

    pub fn scan(
        &self,
        path: impl AsRef<Path>,
        visit: impl FnMut(DirEntry) -> ControlFlow<()>,
    ) -> io::Result<()> {
        let folder = self.open_file(path, OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty())?;
        scan_fd(&folder, visit)
    }

    pub fn entries(&self, path: impl AsRef<Path>) -> io::Result<Vec<DirEntry>> {
        let mut entries = Vec::new();
        self.scan(path, |entry| {
            entries.push(entry);
            ControlFlow::Continue(())
        })?;
        Ok(entries)
    }
}

impl From<OwnedFd> for Dir {
    fn from(folder: OwnedFd) -> Self {
        Self(Arc::new(folder))
    }
}

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

pub fn sync_data(file: &File) -> io::Result<()> {
    ignore_unsupported(file.sync_data())
}

/// Treats "sync is not supported" as success, so that such a file system is still usable.
fn ignore_unsupported(synced: io::Result<()>) -> io::Result<()> {
    match synced {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        synced => synced,
    }
}

/// Like [`Dir::scan`], for a folder that is already open for reading.
pub fn scan_fd(dir: &File, mut visit: impl FnMut(DirEntry) -> ControlFlow<()>) -> io::Result<()> {
    let mut buffer = [MaybeUninit::uninit(); 8192];
    let mut entries = RawDir::new(dir, &mut buffer);
    while let Some(entry) = entries.next().transpose()? {
        let name = OsStr::from_bytes(entry.file_name().to_bytes());
        let kind = match entry.file_type() {
            Kind::Unknown => Meta::at(dir, name).map_or(Kind::RegularFile, |meta| meta.kind),
            kind => kind,
        };
        let is_dot = name == "." || name == "..";
        if !is_dot && visit(DirEntry { name: name.into(), kind, inode: entry.ino() }).is_break() {
            break;
        }
    }
    Ok(())
}

/// Returns a path to `fd`'s file that works even if the file is unlinked or covered by a mount.
/// Never canonicalize the result: that gives the ordinary path, which fails in those cases.
pub fn proc_fd_path(fd: &impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", fd.as_fd().as_raw_fd()).into()
}

/// Splits a path into its parent and file name. Either may be empty.
pub fn split_path(path: &Path) -> (&Path, &OsStr) {
    // Fast path: most paths are a single plain name, which needs no parsing.
    let bytes = path.as_os_str().as_bytes();
    if !bytes.contains(&b'/') && !bytes.starts_with(b".") {
        return (Path::new(""), path.as_os_str());
    }
    (path.parent().unwrap_or(path), path.file_name().unwrap_or_default())
}

/// Returns the new location of `path` after its ancestor `from` has been renamed to `to`.
pub fn rebase_path(path: &Path, from: &Path, to: &Path) -> PathBuf {
    to.iter().chain(path.iter().skip(from.iter().count())).collect()
}

pub fn paths_overlap(left: &Path, right: &Path) -> bool {
    left.starts_with(right) || right.starts_with(left)
}

pub fn is_hidden(name: &OsStr) -> bool {
    name.as_bytes().starts_with(b".")
}

/// Formats an error for users, without the "(os error N)" suffix.
pub fn error_text(error: &io::Error) -> String {
    let text = error.to_string();
    printable(text.split(" (os error").next().unwrap_or(&text)).into_owned()
}
