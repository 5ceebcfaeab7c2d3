//! Opening and reading real files.

use std::ffi::OsStr;
use std::fs::File;

use rustix::fs::{self, Mode, OFlags};
use rustix::io::Errno;

use super::attributes::Pinned;
use super::handles::Handle;
use super::nodes::OpenFile;
use super::real::Whereabouts;
use super::{Caching, Caller, Error, NodeId, Opened, Result, View};
use crate::daemon::Act;
use crate::disk::{Dir, Meta, expect_writer, lock_name, open_between_probes, writer_came};

/// The kernel sees to the rest itself. It truncates through a change of size.
pub(super) fn flags_for_disk(flags: OFlags) -> OFlags {
    flags & (OFlags::RWMODE | OFlags::APPEND | OFlags::SYNC | OFlags::DSYNC | OFlags::NOATIME)
}

pub(super) fn is_for_writing(flags: OFlags) -> bool {
    flags.intersects(OFlags::WRONLY | OFlags::RDWR)
}

impl View {
    pub(super) fn open_real(
        &self,
        id: NodeId,
        flags: OFlags,
        caller: &dyn Caller,
    ) -> Result<Opened> {
        let file = match self.locate(id) {
            Ok(Whereabouts::Named { dir, name, .. }) => self.open_named(id, &dir, &name, flags)?,
            Ok(Whereabouts::Open(_)) | Err(Error { errno: Errno::STALE, .. }) => None,
            Err(error) => return Err(error),
        };
        let file = file.map_or_else(|| self.open_nameless(id, flags), Ok)?;
        let meta = Meta::of(&file)?;
        if is_for_writing(flags) {
            self.note(caller, Act::Writes(meta.stamp.identity));
        }
        Ok(self.opened_real(id, file, &meta, flags))
    }

    /// `None` if the name has just gone to another file.
    fn open_named(
        &self,
        id: NodeId,
        dir: &Dir,
        name: &OsStr,
        flags: OFlags,
    ) -> Result<Option<File>> {
        // A run that replaces the file then either comes first, or finds that it has a writer.
        let turn = is_for_writing(flags).then(|| lock_name(name));
        let Some(entry) = self.pin_named(id, dir, name)? else { return Ok(None) };
        let opened = reopen(&entry, flags);
        if turn.is_some() {
            writer_came(name);
        }
        opened.map(Some)
    }

    /// The caller may have come by a name that is out of date, and is sent to look it up again. One
    /// that came through /proc just tries again.
    fn open_nameless(&self, id: NodeId, flags: OFlags) -> Result<File> {
        let mut table = self.nodes.lock();
        let real = table.real(id).ok_or(Errno::STALE)?;
        // A reader is as well off with the version that it found, but a writer's bytes would be lost.
        if !(real.is_name_cached || is_for_writing(flags)) || !real.take_turn_to_refuse() {
            drop(table);
            return reopen(&self.pin(id)?, flags);
        }
        let name = real.last_name.clone();
        drop(table);
        if is_for_writing(flags) {
            let _turn = lock_name(&name);
            expect_writer(&name);
        }
        Err(Errno::STALE.into())
    }

    pub(super) fn is_being_written(&self, id: NodeId) -> bool {
        self.nodes.lock().real(id).is_some_and(|real| real.open.iter().any(|open| open.is_writable))
    }

    pub(super) fn opened_real(&self, id: NodeId, file: File, meta: &Meta, flags: OFlags) -> Opened {
        let open = OpenFile::new(file, is_for_writing(flags));
        // The kernel's idea of the end of the file may be out of date, so it must not cache an
        // append.
        let mut caching = if flags.intersects(OFlags::WRONLY | OFlags::APPEND) {
            Caching::None
        } else {
            Caching::FromNowOn
        };
        if let Some(real) = self.nodes.lock().real(id) {
            real.open.push(open.clone());
            if caching != Caching::None {
                let earlier = std::mem::replace(
                    &mut real.cached,
                    Some(meta.stamp).filter(|stamp| stamp.is_settled()),
                );
                caching = if earlier == Some(meta.stamp) { Caching::KeepPages } else { caching };
            }
        }
        // A flush is what writes the pages of a memory map back before `close` returns.
        let wants_flush = flags.contains(OFlags::RDWR);
        Opened {
            handle: self.handles.add(id, Handle::Real(open)),
            caching,
            wants_flush,
            starting: None,
        }
    }
}

fn reopen(entry: &Pinned, flags: OFlags) -> Result<File> {
    let flags = flags_for_disk(flags) | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(open_between_probes(|| fs::open(entry.path(), flags, Mode::empty()))?.into())
}

/// The kernel takes a short read for the end of the file.
pub(super) fn read_fully(file: &File, offset: u64, size: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size);
    while bytes.len() < size {
        let at = offset + bytes.len() as u64;
        if rustix::io::pread(file, rustix::buffer::spare_capacity(&mut bytes), at)? == 0 {
            break;
        }
    }
    bytes.truncate(size);
    Ok(bytes)
}
