//! Atomically replacing or removing a file, but only if it has not changed since it was read.

use std::ffi::OsStr;
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};
use std::{io, thread};

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::{
    AtFlags, CWD, Mode, OFlags, RenameFlags, linkat, renameat, renameat_with, symlinkat,
};
use rustix::io::Errno;
use rustix::process::umask;

use super::temp_names::temp_name;
use super::writers::is_writer_expected;
use super::{
    Dir, FileProperties, Fingerprint, Kind, Meta, WRITER_TIMEOUT, has_writer, no_progress,
    proc_fd_path, sync_data,
};

static ORIGINAL_UMASK: AtomicU32 = AtomicU32::new(0);

/// Clears the process's umask, so that only the caller's umask applies to entries created through
/// the mount. Files that programs create still get the original umask.
pub fn clear_umask() {
    ORIGINAL_UMASK.fetch_or(umask(Mode::empty()).bits(), Relaxed);
}

/// Why a file was not replaced or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Conflict {
    #[error("it has just been changed")]
    Modified,
    /// The file is open for writing, so the writer's later data would be lost in an unlinked file.
    #[error("another process has it open for writing")]
    InUse,
}

pub type ConflictResult<T> = io::Result<Result<T, Conflict>>;

pub fn retry_while_in_use<T>(mut attempt: impl FnMut() -> ConflictResult<T>) -> ConflictResult<T> {
    let deadline = Instant::now() + WRITER_TIMEOUT;
    loop {
        match attempt()? {
            Err(Conflict::InUse) if Instant::now() < deadline => {
                thread::sleep(Duration::from_millis(2));
            }
            result => return Ok(result),
        }
    }
}

/// Whether a file's contents must be synced to disk before it is renamed into place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    Synced,
    /// A power cut may leave the file empty, or full of zeros.
    Unsynced,
}

/// A new file that atomically replaces another. With `O_TMPFILE`, it is unnamed until the commit,
/// so a crash leaves nothing behind. The commit syncs it, unless [`Self::prepare`] got `Unsynced`.
pub struct AtomicFile<'a> {
    dir: &'a Dir,
    pub file: File,
    temp: Option<String>,
    has_mtime: bool,
    prepared: Option<Durability>,
}

impl<'a> AtomicFile<'a> {
    pub fn new(dir: &'a Dir, permissions: u16) -> io::Result<Self> {
        let umask = Mode::from_raw_mode(ORIGINAL_UMASK.load(Relaxed));
        let mode = dir.apply_umask(Mode::from_raw_mode(permissions.into()), umask);
        if let Ok(file) = dir.open_file("", OFlags::WRONLY | OFlags::TMPFILE, mode) {
            return Ok(Self { dir, file, temp: None, has_mtime: false, prepared: None });
        }
        let name = temp_name();
        let file = dir.open_file(&name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode)?;
        Ok(Self { dir, file, temp: Some(name), has_mtime: false, prepared: None })
    }

    /// Creates the file with the properties of `old`, or with the defaults if there is none.
    pub fn with_properties(dir: &'a Dir, old: Option<&FileProperties>) -> io::Result<Self> {
        let Some(old) = old else { return Self::new(dir, 0o666) };
        let replacement = Self::new(dir, 0o600)?;
        old.apply_to(&replacement.file).map(|()| replacement)
    }

    /// Creates a symlink instead of a regular file. Its `file` cannot be written.
    pub fn symlink(dir: &'a Dir, target: &Path) -> io::Result<Self> {
        let name = temp_name();
        symlinkat(target, dir, &name)?;
        let file = dir.open_file(&name, OFlags::PATH, Mode::empty())?;
        let prepared = Some(Durability::Synced);
        Ok(Self { dir, file, temp: Some(name), has_mtime: true, prepared })
    }

    /// Sets the mtime if the file system supports that. Call this after the last write.
    pub fn set_mtime(&mut self, time: SystemTime) {
        let _ = self.file.set_modified(time);
        self.has_mtime = true;
    }

    /// Syncs the file now, if `durability` asks, so the commit need not. Call after the last write.
    pub fn prepare(&mut self, durability: Durability) -> io::Result<()> {
        if (self.prepared, durability) == (None, Durability::Synced) {
            sync_data(&self.file)?;
        }
        self.prepared = Some(durability);
        Ok(())
    }

    pub fn commit(mut self, name: impl AsRef<OsStr>) -> io::Result<Meta> {
        self.rename_to(name.as_ref())
    }

    /// Commits only if the file `name` still matches `expected`. If `expected` is `None`, the file
    /// must not exist. The call may be retried after [`Conflict::InUse`].
    pub fn commit_if_unchanged(
        &mut self,
        name: &OsStr,
        expected: Option<&Fingerprint>,
    ) -> ConflictResult<Meta> {
        let (dir, temp) = (self.dir, self.link_temp()?);
        let Some(expected) = expected else { return self.commit_new(&temp, name) };
        let actual_name = dir.actual_name(name);
        let _guard = lock_name(name);
        let old = match OldFile::verify(dir, name, expected)? {
            Ok(old) => old,
            Err(conflict) => return Ok(Err(conflict)),
        };
        // Another process may save the file after `verify` has checked it. So exchange the names
        // instead of overwriting: the old file survives, and can be rechecked and put back.
        let ours = Meta::of(&self.file)?;
        match renameat_with(dir, &temp, dir, &actual_name, RenameFlags::EXCHANGE) {
            Err(Errno::NOENT) => return Ok(Err(Conflict::Modified)),
            Err(Errno::INVAL | Errno::NOSYS) => {
                // exFAT's FUSE driver crashes on replacing an open file, so close it first.
                drop(old);
                return self.rename_to(&actual_name).map(Ok);
            }
            renamed => renamed?,
        }
        if !old.is_unchanged_at(dir, &temp) {
            // A user has just saved the file, so put it back. If that fails, keep it under `temp`.
            swap_back(dir, &temp, &actual_name, ours).inspect_err(|_| self.temp = None)?;
            return Ok(Err(Conflict::Modified));
        }
        Meta::of(&self.file).map(Ok)
    }

    fn commit_new(&mut self, temp: &str, name: &OsStr) -> ConflictResult<Meta> {
        let _guard = lock_name(name);
        match renameat_with(self.dir, temp, self.dir, name, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS) if self.dir.stat(name).is_none() => {
                self.rename_to(name).map(Ok)
            }
            Err(Errno::EXIST | Errno::NOENT | Errno::INVAL | Errno::NOSYS) => {
                Ok(Err(Conflict::Modified))
            }
            renamed => {
                renamed?;
                self.temp = None;
                Meta::of(&self.file).map(Ok)
            }
        }
    }

    fn rename_to(&mut self, name: &OsStr) -> io::Result<Meta> {
        let temp = self.link_temp()?;
        renameat(self.dir, temp, self.dir, name)?;
        self.temp = None;
        Meta::of(&self.file)
    }

    /// Syncs the file, sets its mtime, and links it under a temporary name, which is returned.
    fn link_temp(&mut self) -> io::Result<String> {
        self.prepare(Durability::Synced)?;
        if !self.has_mtime {
            // Set a precise mtime, which a later write cannot repeat: the file clock is coarser.
            self.set_mtime(SystemTime::now());
        }
        if let Some(temp) = &self.temp {
            return Ok(temp.clone());
        }
        let (unnamed, temp) = (proc_fd_path(&self.file), temp_name());
        linkat(CWD, unnamed, self.dir, &temp, AtFlags::SYMLINK_FOLLOW)?;
        Ok(self.temp.insert(temp).clone())
    }
}

impl Drop for AtomicFile<'_> {
    fn drop(&mut self) {
        if let Some(temp) = &self.temp {
            let _ = self.dir.remove(temp);
        }
    }
}

/// A file that is about to be replaced or removed.
struct OldFile<'a> {
    /// `None` for a symlink, which cannot have writers.
    file: Option<File>,
    expected: &'a Fingerprint,
}

impl<'a> OldFile<'a> {
    fn verify(dir: &Dir, name: &OsStr, expected: &'a Fingerprint) -> ConflictResult<Self> {
        let file = match dir.open_regular_or_link(name) {
            Ok((_, meta)) if meta.stamp == expected.stamp && meta.kind == Kind::Symlink => {
                return Ok(Ok(Self { file: None, expected }));
            }
            Ok((file, meta)) if meta.stamp == expected.stamp => file,
            Err(error) if dir.stat(name).is_some_and(|now| now.stamp == expected.stamp) => {
                return Err(error);
            }
            _ => return Ok(Err(Conflict::Modified)),
        };
        Ok(if is_writer_expected(name) || has_writer(&file) == Some(true) {
            Err(Conflict::InUse)
        } else if expected.matches(&file, &mut no_progress)? {
            Ok(Self { file: Some(file), expected })
        } else {
            Err(Conflict::Modified)
        })
    }

    /// Whether the entry `temp` is this file, has no writer, and is unchanged since `verify`.
    fn is_unchanged_at(&self, dir: &Dir, temp: &str) -> bool {
        let moved = dir.stat(temp).map(|moved| moved.stamp.without_ctime());
        // Look for writers first, or a write and close between the two checks would be missed.
        moved == Some(self.expected.stamp.without_ctime())
            && self.file.as_ref().is_none_or(|file| {
                has_writer(file) != Some(true)
                    && self.expected.matches(file, &mut no_progress).unwrap_or(false)
            })
    }
}

/// Undoes an exchange that displaced a file the user had just saved: that file is at `temp`, and
/// `replacement` is at `name`. If the user has saved again since, the newer save ends up at `name`.
fn swap_back(dir: &Dir, temp: &str, name: &OsStr, mut replacement: Meta) -> io::Result<()> {
    loop {
        let displaced = dir.try_stat(temp)?.ok_or(Errno::NOENT)?;
        match renameat_with(dir, temp, dir, name, RenameFlags::EXCHANGE) {
            // The user has deleted `name` in the meantime, so their save need not be restored.
            Err(Errno::NOENT) => return Ok(()),
            exchanged => exchanged?,
        }
        let swapped_out = dir.stat(temp).map(|now| now.stamp.without_ctime());
        if swapped_out == Some(replacement.stamp.without_ctime()) {
            return Ok(());
        }
        replacement = displaced;
    }
}

/// Locks `name` within this process. Hold the lock from checking a file until replacing it. Saves
/// through the mount take the same lock, so they cannot happen between those two steps. Runs take
/// it to read a file, so they never read a replacement that is about to be rolled back.
pub fn lock_name(name: &OsStr) -> MutexGuard<'static, ()> {
    static LOCKS: [Mutex<()>; 64] = [const { Mutex::new(()) }; 64];
    let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(name);
    LOCKS[hash as usize % LOCKS.len()].lock()
}

pub fn remove_if_unchanged(dir: &Dir, name: &OsStr, expected: &Fingerprint) -> ConflictResult<()> {
    let actual_name = dir.actual_name(name);
    let _guard = lock_name(name);
    let old = match OldFile::verify(dir, name, expected)? {
        Ok(old) => old,
        Err(conflict) => return Ok(Err(conflict)),
    };
    let temp = temp_name();
    match renameat(dir, name, dir, &temp) {
        Err(Errno::NOENT) => return Ok(Err(Conflict::Modified)),
        // If the disk is too full for the temporary name, remove the file without a second check.
        Err(Errno::NOSPC | Errno::DQUOT) => return dir.remove(name).map(Ok),
        renamed => renamed?,
    }
    if old.is_unchanged_at(dir, &temp) {
        // Close the file first, since some file systems rename an open file instead of removing it.
        drop(old);
        return dir.remove(temp).map(Ok);
    }
    match renameat_with(dir, &temp, dir, &actual_name, RenameFlags::NOREPLACE) {
        // A user has saved a newer file as `name`, so discard the old one instead of restoring it.
        Err(Errno::EXIST) => dir.remove(temp)?,
        Err(Errno::INVAL | Errno::NOSYS) => renameat(dir, &temp, dir, &actual_name)?,
        renamed => renamed?,
    }
    Ok(Err(Conflict::Modified))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::Conflict::{InUse, Modified};
    use super::*;

    fn fingerprint(dir: &Dir) -> Fingerprint {
        Fingerprint::of_path(dir, "f").unwrap()
    }

    fn replace(dir: &Dir, expected: Option<&Fingerprint>) -> Result<(), Conflict> {
        let mut file = AtomicFile::with_properties(dir, None).unwrap();
        file.commit_if_unchanged(OsStr::new("f"), expected).unwrap().map(drop)
    }

    #[test]
    fn a_concurrently_modified_file_is_not_replaced_or_removed() {
        let folder = tempfile::tempdir().unwrap();
        let (dir, name) = (Dir::open(folder.path()).unwrap(), OsStr::new("f"));
        replace(&dir, None).unwrap();
        let first = fingerprint(&dir);
        fs::write(folder.path().join(name), "mine").unwrap();
        assert_eq!([replace(&dir, None), replace(&dir, Some(&first))], [Err(Modified); 2]);
        assert_eq!(remove_if_unchanged(&dir, name, &first).unwrap(), Err(Modified));
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "mine");

        replace(&dir, Some(&fingerprint(&dir))).unwrap();
        remove_if_unchanged(&dir, name, &fingerprint(&dir)).unwrap().unwrap();
        assert!(dir.entries("").unwrap().is_empty());
    }

    #[test]
    fn a_file_open_for_writing_is_not_replaced_or_removed() {
        let folder = tempfile::tempdir().unwrap();
        let dir = Dir::open(folder.path()).unwrap();
        let writer = File::create(folder.path().join("f")).unwrap();
        let expected = fingerprint(&dir);
        assert_eq!(replace(&dir, Some(&expected)), Err(InUse));
        assert_eq!(remove_if_unchanged(&dir, OsStr::new("f"), &expected).unwrap(), Err(InUse));
        drop(writer);
        assert_eq!(replace(&dir, Some(&expected)), Ok(()));
    }

    #[test]
    fn swap_back_keeps_the_latest_save() {
        let folder = tempfile::tempdir().unwrap();
        let dir = Dir::open(folder.path()).unwrap();
        let [file, temp] = ["f", "temp"].map(|name| folder.path().join(name));
        fs::write(&file, "the run's").unwrap();
        let replacement = dir.stat("f").unwrap();
        fs::write(&temp, "first save").unwrap();
        fs::write(&file, "second save").unwrap();

        swap_back(&dir, "temp", OsStr::new("f"), replacement).unwrap();
        assert_eq!(fs::read_to_string(file).unwrap(), "second save");
    }
}
