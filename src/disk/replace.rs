//! Replacing or removing a file whole or not at all, and only if it is the one that was seen.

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

use super::temp_names::scratch_name;
use super::writers::expects_writer;
use super::{
    Dir, Fingerprint, Kind, Meta, Properties, WRITER_PATIENCE, has_writer, magic_path, sync_data,
    unpaced,
};

static CLEARED_UMASK: AtomicU32 = AtomicU32::new(0);

/// Lets each entry that is made through the mount have its maker's mask alone.
/// Files that programs create still get the mask that the process started with.
pub fn clear_umask() {
    CLEARED_UMASK.fetch_or(umask(Mode::empty()).bits(), Relaxed);
}

/// Why a file stays as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Hindrance {
    #[error("it has just been changed")]
    Overtaken,
    /// Whatever they wrote next would go to a file with no name.
    #[error("another process has it open for writing")]
    InUse,
}

pub type Tried<T> = io::Result<Result<T, Hindrance>>;

/// Gives a writer some time to finish.
pub fn patiently<T>(mut attempt: impl FnMut() -> Tried<T>) -> Tried<T> {
    let deadline = Instant::now() + WRITER_PATIENCE;
    loop {
        match attempt()? {
            Err(Hindrance::InUse) if Instant::now() < deadline => {
                thread::sleep(Duration::from_millis(2));
            }
            tried => return Ok(tried),
        }
    }
}

/// Whether a file's bytes must reach the disk before its name does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    Synced,
    /// A power cut may leave the file empty, or full of zeros.
    Unsynced,
}

/// The next version of a file. Until it is committed it has no name, where the
/// file system allows that, so a crash leaves nothing behind. A commit syncs it first, unless
/// [`Self::prepare`] has said otherwise.
pub struct Replacement<'a> {
    dir: &'a Dir,
    pub file: File,
    scratch: Option<String>,
    has_time: bool,
    prepared: Option<Durability>,
}

impl<'a> Replacement<'a> {
    pub fn new(dir: &'a Dir, permissions: u16) -> io::Result<Self> {
        let umask = Mode::from_raw_mode(CLEARED_UMASK.load(Relaxed));
        let mode = dir.masked(Mode::from_raw_mode(permissions.into()), umask);
        if let Ok(file) = dir.open_file("", OFlags::WRONLY | OFlags::TMPFILE, mode) {
            return Ok(Self { dir, file, scratch: None, has_time: false, prepared: None });
        }
        let name = scratch_name();
        let file = dir.open_file(&name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode)?;
        Ok(Self { dir, file, scratch: Some(name), has_time: false, prepared: None })
    }

    /// One with the properties of an old file, or those of a new one.
    pub fn like(dir: &'a Dir, old: Option<&Properties>) -> io::Result<Self> {
        let Some(old) = old else { return Self::new(dir, 0o666) };
        let replacement = Self::new(dir, 0o600)?;
        old.give_to(&replacement.file).map(|()| replacement)
    }

    /// A symlink, which takes no writes.
    pub fn symlink(dir: &'a Dir, target: &Path) -> io::Result<Self> {
        let name = scratch_name();
        symlinkat(target, dir, &name)?;
        let file = dir.open_file(&name, OFlags::PATH, Mode::empty())?;
        let prepared = Some(Durability::Synced);
        Ok(Self { dir, file, scratch: Some(name), has_time: true, prepared })
    }

    /// Call this after the last write. Some file systems take no time.
    pub fn set_time(&mut self, time: SystemTime) {
        let _ = self.file.set_modified(time);
        self.has_time = true;
    }

    /// Does the slow part of a commit now. Call this after the last write.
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

    /// Commits only over the very file that the caller has seen, or over none if it saw none.
    /// After [`Hindrance::InUse`] it may be tried again.
    pub fn commit_over(&mut self, name: &OsStr, seen: Option<&Fingerprint>) -> Tried<Meta> {
        let (dir, scratch) = (self.dir, self.finish()?);
        let Some(seen) = seen else { return self.commit_new(&scratch, name) };
        let spelling = dir.spelling(name);
        let _turn = lock_name(name);
        let doomed = match Doomed::examine(dir, name, seen)? {
            Ok(doomed) => doomed,
            Err(hindrance) => return Ok(Err(hindrance)),
        };
        // Another process can still save after that look. An exchange keeps its file, to be looked
        // at and put back.
        let ours = Meta::of(&self.file)?;
        match renameat_with(dir, &scratch, dir, &spelling, RenameFlags::EXCHANGE) {
            Err(Errno::NOENT) => return Ok(Err(Hindrance::Overtaken)),
            Err(Errno::INVAL | Errno::NOSYS) => {
                // The driver for exFAT in user space dies if an open file is replaced.
                drop(doomed);
                return self.rename_to(&spelling).map(Ok);
            }
            renamed => renamed?,
        }
        if !doomed.is_still(dir, &scratch) {
            // If that fails, the save is better left under its scratch name than removed.
            put_back(dir, &scratch, &spelling, ours).inspect_err(|_| self.scratch = None)?;
            return Ok(Err(Hindrance::Overtaken));
        }
        Meta::of(&self.file).map(Ok)
    }

    fn commit_new(&mut self, scratch: &str, name: &OsStr) -> Tried<Meta> {
        let _turn = lock_name(name);
        match renameat_with(self.dir, scratch, self.dir, name, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS) if self.dir.find(name).is_none() => {
                self.rename_to(name).map(Ok)
            }
            Err(Errno::EXIST | Errno::NOENT | Errno::INVAL | Errno::NOSYS) => {
                Ok(Err(Hindrance::Overtaken))
            }
            renamed => {
                renamed?;
                self.scratch = None;
                Meta::of(&self.file).map(Ok)
            }
        }
    }

    fn rename_to(&mut self, name: &OsStr) -> io::Result<Meta> {
        let scratch = self.finish()?;
        renameat(self.dir, scratch, self.dir, name)?;
        self.scratch = None;
        Meta::of(&self.file)
    }

    /// Syncs the file, and gives it its time and a scratch name.
    fn finish(&mut self) -> io::Result<String> {
        self.prepare(Durability::Synced)?;
        if !self.has_time {
            // The kernel's clock is coarse. With this exact time, any later write gives another stamp.
            self.set_time(SystemTime::now());
        }
        if let Some(scratch) = &self.scratch {
            return Ok(scratch.clone());
        }
        let (unnamed, scratch) = (magic_path(&self.file), scratch_name());
        linkat(CWD, unnamed, self.dir, &scratch, AtFlags::SYMLINK_FOLLOW)?;
        Ok(self.scratch.insert(scratch).clone())
    }
}

impl Drop for Replacement<'_> {
    fn drop(&mut self) {
        if let Some(scratch) = &self.scratch {
            let _ = self.dir.remove(scratch);
        }
    }
}

/// A file that is about to lose its name.
struct Doomed<'a> {
    /// `None` for a symlink, which nobody can write.
    file: Option<File>,
    seen: &'a Fingerprint,
}

impl<'a> Doomed<'a> {
    fn examine(dir: &Dir, name: &OsStr, seen: &'a Fingerprint) -> Tried<Self> {
        let file = match dir.open_regular_or_link(name) {
            Ok((_, meta)) if meta.stamp == seen.stamp && meta.kind == Kind::Symlink => {
                return Ok(Ok(Self { file: None, seen }));
            }
            Ok((file, meta)) if meta.stamp == seen.stamp => file,
            Err(error) if dir.find(name).is_some_and(|now| now.stamp == seen.stamp) => {
                return Err(error);
            }
            _ => return Ok(Err(Hindrance::Overtaken)),
        };
        Ok(if expects_writer(name) || has_writer(&file) == Some(true) {
            Err(Hindrance::InUse)
        } else if seen.describes(&file, &mut unpaced)? {
            Ok(Self { file: Some(file), seen })
        } else {
            Err(Hindrance::Overtaken)
        })
    }

    /// Whether this is what a rename has put at `scratch`, and nobody got to it just before.
    fn is_still(&self, dir: &Dir, scratch: &str) -> bool {
        let moved = dir.find(scratch).map(|moved| moved.stamp.of_contents());
        // A writer who closes between the two questions has left a trace for the second.
        moved == Some(self.seen.stamp.of_contents())
            && self.file.as_ref().is_none_or(|file| {
                has_writer(file) != Some(true)
                    && self.seen.describes(file, &mut unpaced).unwrap_or(false)
            })
    }
}

/// Swaps the save at `scratch` for `usurper` at `name`. If that turns up a later save instead, the
/// later one goes back in its turn.
fn put_back(dir: &Dir, scratch: &str, name: &OsStr, mut usurper: Meta) -> io::Result<()> {
    loop {
        let save = dir.meta(scratch)?.ok_or(Errno::NOENT)?;
        match renameat_with(dir, scratch, dir, name, RenameFlags::EXCHANGE) {
            // Whoever has removed the name meanwhile meant to remove the save.
            Err(Errno::NOENT) => return Ok(()),
            exchanged => exchanged?,
        }
        let turned_up = dir.find(scratch).map(|now| now.stamp.of_contents());
        if turned_up == Some(usurper.stamp.of_contents()) {
            return Ok(());
        }
        usurper = save;
    }
}

/// Held from the look at an entry called `name` to its replacement, and by whoever saves or reads
/// there through this process. So such a save never has to be put back, and no run reads a text
/// that stands in for a moment.
pub fn lock_name(name: &OsStr) -> MutexGuard<'static, ()> {
    static LOCKS: [Mutex<()>; 64] = [const { Mutex::new(()) }; 64];
    let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(name);
    LOCKS[hash as usize % LOCKS.len()].lock()
}

/// Removes `name` only if it is still the file that the caller has seen.
pub fn remove_seen(dir: &Dir, name: &OsStr, seen: &Fingerprint) -> Tried<()> {
    let spelling = dir.spelling(name);
    let _turn = lock_name(name);
    let doomed = match Doomed::examine(dir, name, seen)? {
        Ok(doomed) => doomed,
        Err(hindrance) => return Ok(Err(hindrance)),
    };
    let scratch = scratch_name();
    match renameat(dir, name, dir, &scratch) {
        Err(Errno::NOENT) => return Ok(Err(Hindrance::Overtaken)),
        // A full disk may have no room for another name, and removing is how to get some.
        Err(Errno::NOSPC | Errno::DQUOT) => return dir.remove(name).map(Ok),
        renamed => renamed?,
    }
    if doomed.is_still(dir, &scratch) {
        // Some file systems keep an open file under yet another name.
        drop(doomed);
        return dir.remove(scratch).map(Ok);
    }
    match renameat_with(dir, &scratch, dir, &spelling, RenameFlags::NOREPLACE) {
        // A later save has come already.
        Err(Errno::EXIST) => dir.remove(scratch)?,
        Err(Errno::INVAL | Errno::NOSYS) => renameat(dir, &scratch, dir, &spelling)?,
        renamed => renamed?,
    }
    Ok(Err(Hindrance::Overtaken))
}

#[cfg(test)]
mod tests {
    use std::ffi::OsStr;
    use std::fs::{self, File};

    use super::Hindrance::{InUse, Overtaken};
    use super::{Dir, Fingerprint, Replacement, put_back, remove_seen};

    fn fingerprint(dir: &Dir) -> Fingerprint {
        Fingerprint::at(dir, "f").unwrap()
    }

    fn replace(dir: &Dir, seen: Option<&Fingerprint>) -> Result<(), super::Hindrance> {
        Replacement::like(dir, None).unwrap().commit_over(OsStr::new("f"), seen).unwrap().map(drop)
    }

    #[test]
    fn a_file_that_was_saved_meanwhile_stays() {
        let folder = tempfile::tempdir().unwrap();
        let (dir, name) = (Dir::open(folder.path()).unwrap(), OsStr::new("f"));
        replace(&dir, None).unwrap();
        let first = fingerprint(&dir);
        fs::write(folder.path().join(name), "mine").unwrap();
        assert_eq!([replace(&dir, None), replace(&dir, Some(&first))], [Err(Overtaken); 2]);
        assert_eq!(remove_seen(&dir, name, &first).unwrap(), Err(Overtaken));
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "mine");

        replace(&dir, Some(&fingerprint(&dir))).unwrap();
        remove_seen(&dir, name, &fingerprint(&dir)).unwrap().unwrap();
        assert!(dir.entries("").unwrap().is_empty());
    }

    #[test]
    fn a_file_that_is_open_for_writing_stays() {
        let folder = tempfile::tempdir().unwrap();
        let dir = Dir::open(folder.path()).unwrap();
        let writer = File::create(folder.path().join("f")).unwrap();
        let seen = fingerprint(&dir);
        assert_eq!(replace(&dir, Some(&seen)), Err(InUse));
        assert_eq!(remove_seen(&dir, OsStr::new("f"), &seen).unwrap(), Err(InUse));
        drop(writer);
        assert_eq!(replace(&dir, Some(&seen)), Ok(()));
    }

    #[test]
    fn putting_a_save_back_keeps_a_later_one() {
        let folder = tempfile::tempdir().unwrap();
        let dir = Dir::open(folder.path()).unwrap();
        let [file, scratch] = ["f", "scratch"].map(|name| folder.path().join(name));
        fs::write(&file, "the run's").unwrap();
        let usurper = dir.find("f").unwrap();
        fs::write(&scratch, "first save").unwrap();
        fs::write(&file, "second save").unwrap();

        put_back(&dir, "scratch", OsStr::new("f"), usurper).unwrap();
        assert_eq!(fs::read_to_string(file).unwrap(), "second save");
    }
}
