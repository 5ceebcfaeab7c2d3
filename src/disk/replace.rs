//! Replacing a file whole or not at all.

use std::ffi::OsStr;
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::{
    AtFlags, CWD, Gid, Mode, OFlags, RenameFlags, Uid, fchmod, fchown, linkat, renameat,
    renameat_with,
};
use rustix::io::Errno;
use rustix::process::umask;

use super::{Dir, Meta, magic_path};

const SCRATCH_PREFIX: &str = ".esofs-tmp-";

static CLEARED_UMASK: AtomicU32 = AtomicU32::new(0);

/// Lets modes that come through the mount, already masked by the kernel, pass as they are.
/// Files that programs create still get the mask that the process started with.
pub fn clear_umask() {
    CLEARED_UMASK.fetch_or(umask(Mode::empty()).bits(), Relaxed);
}

/// The next version of a file. Until it is committed it has no name, where the
/// file system allows that, so a crash leaves nothing behind.
pub struct Replacement<'a> {
    dir: &'a Dir,
    pub file: File,
    scratch: Option<String>,
}

impl<'a> Replacement<'a> {
    pub fn new(dir: &'a Dir, permissions: u16) -> io::Result<Self> {
        let mode = Mode::from_raw_mode(u32::from(permissions) & !CLEARED_UMASK.load(Relaxed));
        if let Ok(file) = dir.open_file("", OFlags::WRONLY | OFlags::TMPFILE, mode) {
            return Ok(Self { dir, file, scratch: None });
        }
        let name = scratch_name();
        let file = dir.open_file(&name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode)?;
        Ok(Self { dir, file, scratch: Some(name) })
    }

    /// One with the mode and owner of `old`, or those of a new file.
    pub fn like(dir: &'a Dir, old: Option<&Meta>) -> io::Result<Self> {
        let Some(old) = old else { return Self::new(dir, 0o666) };
        let replacement = Self::new(dir, 0o600)?;
        // Only root can give a file away, and some file systems have no modes.
        let _ = fchown(
            &replacement.file,
            Some(Uid::from_raw(old.owner)),
            Some(Gid::from_raw(old.group)),
        );
        let _ = fchmod(&replacement.file, Mode::from_raw_mode(u32::from(old.permissions) & 0o777));
        Ok(replacement)
    }

    pub fn commit(mut self, name: impl AsRef<OsStr>) -> io::Result<Meta> {
        let scratch = self.finish()?;
        renameat(self.dir, scratch, self.dir, name.as_ref())?;
        self.scratch = None;
        Meta::of(&self.file)
    }

    /// Commits only over the very file that the caller has seen, or over none if it saw none.
    /// Otherwise it gives `None`, and whatever somebody has saved there meanwhile stays.
    pub fn commit_over(mut self, name: &OsStr, seen: Option<&Meta>) -> io::Result<Option<Meta>> {
        let (dir, scratch) = (self.dir, self.finish()?);
        let _turn = lock_name(name);
        if dir.find(name).map(|now| now.stamp) != seen.map(|seen| seen.stamp) {
            return Ok(None);
        }
        // Another process can still save after that look. An exchange keeps its file, to be looked
        // at and put back.
        let ours = Meta::of(&self.file)?;
        let flags = if seen.is_some() { RenameFlags::EXCHANGE } else { RenameFlags::NOREPLACE };
        match renameat_with(dir, &scratch, dir, name, flags) {
            Err(Errno::EXIST | Errno::NOENT) => return Ok(None),
            Err(Errno::INVAL | Errno::NOSYS) => return self.commit(name).map(Some),
            renamed => renamed?,
        }
        if seen.is_some_and(|seen| !is_same_after_move(dir, &scratch, seen)) {
            // If that fails, the save is better left under its scratch name than removed.
            put_back(dir, &scratch, name, ours).inspect_err(|_| self.scratch = None)?;
            return Ok(None);
        }
        Meta::of(&self.file).map(Some)
    }

    /// Gives the file its time and a scratch name.
    fn finish(&mut self) -> io::Result<String> {
        // The kernel's clock is coarse. With this exact time, any later write gives another stamp.
        let _ = self.file.set_modified(SystemTime::now());
        if let Some(scratch) = &self.scratch {
            return Ok(scratch.clone());
        }
        let (unnamed, scratch) = (magic_path(&self.file), scratch_name());
        linkat(CWD, unnamed, self.dir, &scratch, AtFlags::SYMLINK_FOLLOW)?;
        Ok(self.scratch.insert(scratch).clone())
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
        if is_same_after_move(dir, scratch, &usurper) {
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

/// Removes `name` only if it is still the file that the caller has seen, and tells whether it was.
pub fn remove_seen(dir: &Dir, name: &OsStr, seen: &Meta) -> io::Result<bool> {
    let _turn = lock_name(name);
    if dir.find(name).is_none_or(|now| now.stamp != seen.stamp) {
        return Ok(false);
    }
    let scratch = scratch_name();
    match renameat(dir, name, dir, &scratch) {
        Err(Errno::NOENT) => return Ok(false),
        // A full disk may have no room for another name, and removing is how to get some.
        Err(Errno::NOSPC | Errno::DQUOT) => return dir.remove(name).map(|()| true),
        renamed => renamed?,
    }
    if is_same_after_move(dir, &scratch, seen) {
        return dir.remove(scratch).map(|()| true);
    }
    match renameat_with(dir, &scratch, dir, name, RenameFlags::NOREPLACE) {
        // A later save has come already.
        Err(Errno::EXIST) => dir.remove(scratch)?,
        Err(Errno::INVAL | Errno::NOSYS) => renameat(dir, &scratch, dir, name)?,
        renamed => renamed?,
    }
    Ok(false)
}

fn is_same_after_move(dir: &Dir, name: &str, seen: &Meta) -> bool {
    dir.find(name).is_some_and(|now| now.stamp.of_contents() == seen.stamp.of_contents())
}

impl Drop for Replacement<'_> {
    fn drop(&mut self) {
        if let Some(scratch) = &self.scratch {
            let _ = self.dir.remove(scratch);
        }
    }
}

fn scratch_name() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{SCRATCH_PREFIX}{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed))
}

pub fn is_scratch(name: &OsStr) -> bool {
    name.as_bytes().starts_with(SCRATCH_PREFIX.as_bytes())
}

/// Removes the scratch file `name` if the process that made it has died.
pub fn remove_if_abandoned(dir: &Dir, name: &OsStr) {
    let maker =
        || name.to_str()?.strip_prefix(SCRATCH_PREFIX)?.split_once('-')?.0.parse::<u32>().ok();
    // One that has died but is not yet reaped has an empty command line.
    let has_died =
        |pid| std::fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty();
    if maker().is_some_and(has_died) {
        let _ = dir.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::OsStr;
    use std::fs;

    use super::{Dir, Replacement, put_back, remove_seen};

    #[test]
    fn a_file_that_was_saved_meanwhile_stays() {
        let folder = tempfile::tempdir().unwrap();
        let (dir, name) = (Dir::open(folder.path()).unwrap(), OsStr::new("f"));
        let commit = |seen| Replacement::like(&dir, seen).unwrap().commit_over(name, seen).unwrap();
        let first = commit(None).unwrap();
        fs::write(folder.path().join(name), "mine").unwrap();
        assert!(commit(None).is_none() && commit(Some(&first)).is_none());
        assert!(!remove_seen(&dir, name, &first).unwrap());
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "mine");

        let mine = dir.find(name).unwrap();
        assert!(remove_seen(&dir, name, &commit(Some(&mine)).unwrap()).unwrap());
        assert!(dir.entries("").unwrap().is_empty());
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
