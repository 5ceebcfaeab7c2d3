//! Changing modes, owners, sizes and times, and extended attributes.

use std::ffi::OsStr;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::SystemTime;

use rustix::fs::{
    self, Access, AtFlags, CWD, Gid, Mode, OFlags, StatVfs, Timespec, Timestamps, Uid, XattrFlags,
};
use rustix::io::Errno;

use super::generated::{Generated, OutFile};
use super::real::Whereabouts;
use super::{Attributes, Caller, HandleId, NodeId, Result, View};
use crate::daemon::Act;
use crate::disk::{Dir, Meta, magic_path};

#[derive(Clone, Copy, Debug)]
pub enum Time {
    Now,
    At(SystemTime),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Changes {
    pub mode: Option<Mode>,
    pub owner: Option<Uid>,
    pub group: Option<Gid>,
    pub size: Option<u64>,
    pub accessed: Option<Time>,
    pub modified: Option<Time>,
}

/// A descriptor for a real entry. Its path in /proc leads to that entry, whatever happens to its
/// name.
pub(super) struct Pinned(OwnedFd);

impl Pinned {
    pub fn path(&self) -> PathBuf {
        magic_path(&self.0)
    }
}

impl View {
    pub(super) fn pin(&self, id: NodeId) -> Result<Pinned> {
        // If the name is replaced between the two looks, the next round finds that out.
        for _ in 0..2 {
            let entry = match self.locate(id)? {
                Whereabouts::Named { dir, name, .. } => self.pin_named(id, &dir, &name)?,
                Whereabouts::Open(open) => Some(Pinned(open.file.try_clone()?.into())),
            };
            if let Some(entry) = entry {
                return Ok(entry);
            }
        }
        Err(Errno::STALE.into())
    }

    /// `None` if the name stands for something else by now.
    pub(super) fn pin_named(&self, id: NodeId, dir: &Dir, name: &OsStr) -> Result<Option<Pinned>> {
        let Ok(file) = dir.open_file(name, OFlags::PATH, Mode::empty()) else { return Ok(None) };
        Ok((self.nodes.id_of(Meta::of(&file)?.stamp.identity) == id).then(|| Pinned(file.into())))
    }

    pub fn change(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        changes: Changes,
        caller: &dyn Caller,
    ) -> Result<Attributes> {
        if self.is_herald(caller) {
            return self.knocked_on(id);
        }
        let Some(generated) = self.generated(id)? else {
            return self.change_real(id, handle, changes, caller);
        };
        // Modes, owners and times are accepted and dropped, so that `cp -a`, tar and `touch *`
        // succeed.
        match (&generated, changes.size) {
            (Generated::OutFile(scope, OutFile::Stdin, _), Some(size)) => {
                self.resize_stdin(id, scope, size)?
            }
            (_, Some(_)) if !generated.is_writable() => return Err(Errno::ACCESS.into()),
            (_, Some(1..)) => return Err(Errno::PERM.into()),
            (Generated::Line(scope, _), None) if changes.modified.is_some() => {
                self.touch_program(scope, caller)?
            }
            _ => {}
        }
        self.attributes(id)
    }

    fn change_real(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        changes: Changes,
        caller: &dyn Caller,
    ) -> Result<Attributes> {
        let entry = self.pin(id)?;
        let identity = self.nodes.lock().real(id).ok_or(Errno::STALE)?.identity;
        let act = match (changes.size, changes.modified) {
            (None, Some(Time::At(_))) => Some(Act::Dates(identity)),
            // Whoever has opened it for writing has been noted already.
            (Some(_), _) | (_, Some(_)) if !self.is_being_written(id) => {
                Some(Act::Writes(identity))
            }
            _ => None,
        };
        act.inspect(|&act| self.note(caller, act));
        let meta = self.apply(&entry, handle, changes)?;
        self.note_echo(id, &meta);
        if act.is_some() && !self.is_being_written(id) {
            self.daemon.evidence.finished(&meta);
        }
        Ok(Attributes { id, meta })
    }

    fn apply(&self, entry: &Pinned, handle: Option<HandleId>, changes: Changes) -> Result<Meta> {
        if changes.owner.is_some() || changes.group.is_some() {
            fs::chownat(&entry.0, "", changes.owner, changes.group, AtFlags::EMPTY_PATH)?;
        }
        if let Some(mode) = changes.mode {
            fs::chmod(entry.path(), mode)?;
        }
        if let Some(size) = changes.size {
            match handle.and_then(|handle| self.real_file(handle)).filter(|open| open.is_writable) {
                Some(open) => open.file.set_len(size)?,
                None => fs::ftruncate(
                    fs::open(entry.path(), OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty())?,
                    size,
                )?,
            }
        }
        // A truncation has set the time already, and may be allowed where setting it alone is not.
        let modified =
            changes.modified.filter(|time| changes.size.is_none() || matches!(time, Time::At(_)));
        if changes.accessed.is_some() || modified.is_some() {
            let times = Timestamps {
                last_access: timespec(changes.accessed),
                last_modification: timespec(modified),
            };
            fs::utimensat(CWD, entry.path(), &times, AtFlags::empty())?;
        }
        Ok(Meta::of(&entry.0)?)
    }

    pub fn check_access(&self, id: NodeId, access: Access) -> Result<()> {
        let Some(generated) = self.generated(id)? else {
            return Ok(fs::access(self.pin(id)?.path(), access)?);
        };
        self.verify(&generated)?;
        let granted = Access::from_bits_truncate((generated.permissions() >> 6).into());
        if granted.contains(access) { Ok(()) } else { Err(Errno::ACCESS.into()) }
    }

    pub fn file_system(&self) -> Result<StatVfs> {
        Ok(fs::fstatvfs(&self.daemon.catalog.root)?)
    }

    /// Gives the length, which an empty `buffer` asks for. With no `name` it lists the names.
    pub fn extended(&self, id: NodeId, name: Option<&OsStr>, buffer: &mut [u8]) -> Result<usize> {
        Ok(match (self.generated(id)?, name) {
            (None, Some(name)) => fs::getxattr(self.pin(id)?.path(), name, buffer)?,
            (None, None) => fs::listxattr(self.pin(id)?.path(), buffer)?,
            (Some(_), Some(_)) => return Err(Errno::NODATA.into()),
            (Some(_), None) => 0,
        })
    }

    /// With no `value` it removes the attribute.
    pub fn set_extended(
        &self,
        id: NodeId,
        name: &OsStr,
        value: Option<(&[u8], XattrFlags)>,
    ) -> Result<()> {
        Ok(match (self.generated(id)?, value) {
            (None, Some((value, flags))) => fs::setxattr(self.pin(id)?.path(), name, value, flags),
            (None, None) => fs::removexattr(self.pin(id)?.path(), name),
            (Some(_), _) => Err(Errno::NOTSUP),
        }?)
    }
}

pub(super) fn timespec(time: Option<Time>) -> Timespec {
    let special = |tv_nsec| Timespec { tv_sec: 0, tv_nsec };
    let Some(time) = time else { return special(fs::UTIME_OMIT) };
    let Time::At(time) = time else { return special(fs::UTIME_NOW) };
    let nanoseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    Timespec {
        tv_sec: nanoseconds.div_euclid(1_000_000_000) as _,
        tv_nsec: nanoseconds.rem_euclid(1_000_000_000) as _,
    }
}
