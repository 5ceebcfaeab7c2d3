//! Opening and reading real files.

use std::fs::File;
use std::sync::Arc;

use rustix::fs::{self, Mode, OFlags};
use rustix::io::Errno;

use super::handles::Handle;
use super::nodes::{OpenFile, Real};
use super::real::Whereabouts;
use super::{Caching, NodeId, Opened, Result, View};
use crate::disk::{Meta, open_between_probes};

/// The kernel sees to the rest itself. It truncates through a change of size.
pub(super) fn flags_for_disk(flags: OFlags) -> OFlags {
    flags & (OFlags::RWMODE | OFlags::APPEND | OFlags::SYNC | OFlags::DSYNC | OFlags::NOATIME)
}

pub(super) fn is_for_writing(flags: OFlags) -> bool {
    flags.intersects(OFlags::WRONLY | OFlags::RDWR)
}

impl View {
    pub(super) fn open_real(&self, id: NodeId, flags: OFlags) -> Result<Opened> {
        let is_nameless = matches!(self.locate(id)?, Whereabouts::Open(_));
        // The caller may have come by a name that is out of date. One that came through /proc
        // tries again.
        if is_nameless && self.nodes.lock().real(id).is_some_and(Real::take_turn_to_refuse) {
            return Err(Errno::STALE.into());
        }
        let for_disk = flags_for_disk(flags) | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let entry = self.pin(id)?;
        let file =
            File::from(open_between_probes(|| fs::open(entry.path(), for_disk, Mode::empty()))?);
        let meta = Meta::of(&file)?;
        Ok(self.opened_real(id, file, &meta, flags))
    }

    pub(super) fn opened_real(&self, id: NodeId, file: File, meta: &Meta, flags: OFlags) -> Opened {
        let open = Arc::new(OpenFile { file, is_writable: is_for_writing(flags) });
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
