//! Opening, reading, writing and closing.

use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::fs::{self, FallocateFlags, Mode, OFlags};
use rustix::io::Errno;

use super::generated::Generated;
use super::handles::Handle;
use super::nodes::OpenFile;
use super::open_files::{is_for_writing, read_fully};
use super::streams::slice;
use super::{Caching, Caller, Error, HandleId, NodeId, Opened, Reading, Result, View};
use crate::daemon::Run;
use crate::disk::{Entry, Meta};

impl View {
    pub fn open(&self, id: NodeId, flags: OFlags, caller: &dyn Caller) -> Result<Opened> {
        if self.is_herald(caller) {
            return Ok(self.opened_by_herald(id));
        }
        let Some(generated) = self.generated(id)? else { return self.open_real(id, flags, caller) };
        if is_for_writing(flags) && !generated.is_writable() {
            return Err(Errno::ACCESS.into());
        }
        let json = |text: serde_json::Result<Vec<u8>>| Arc::from(text.unwrap_or_default());
        let handle = match generated {
            Generated::OutFile(scope, file, _) => self.open_out(scope, file)?,
            Generated::Line(..) => Handle::Line,
            Generated::MountInfo => Handle::MountInfo(json(serde_json::to_vec(&self.mount_info()))),
            Generated::Programs(folder) => {
                self.daemon.catch_up();
                Handle::Text(json(serde_json::to_vec(
                    &self.daemon.statuses(&self.folder(folder)?.path),
                )))
            }
            Generated::Follow(folder) => {
                Handle::Follower(self.daemon.follow(self.folder(folder)?.path))
            }
            _ => return Err(Errno::ISDIR.into()),
        };
        let starting = if let Handle::Tap(tap) = &handle { Some(tap.run.clone()) } else { None };
        let wants_flush = matches!(handle, Handle::Stdin(_));
        Ok(Opened {
            handle: self.handles.add(id, handle),
            caching: Caching::None,
            wants_flush,
            starting,
        })
    }

    pub fn open_folder(&self, id: NodeId) -> Result<HandleId> {
        match self.generated(id)? {
            Some(generated) => self.verify(&generated)?,
            None => drop(self.folder(id)?.dir.open_file(
                "",
                OFlags::RDONLY | OFlags::DIRECTORY,
                Mode::empty(),
            )?),
        }
        Ok(self.handles.add(id, Handle::Folder(Arc::default())))
    }

    /// Offsets refer to a snapshot, which reading from the start renews.
    pub fn read_folder(
        &self,
        id: NodeId,
        handle: HandleId,
        offset: u64,
    ) -> Result<Arc<Vec<Entry>>> {
        if let Handle::Folder(entries) = self.handles.get(handle)?
            && offset > 0
            && !entries.is_empty()
        {
            return Ok(entries);
        }
        let entries = Arc::new(self.list(id)?);
        self.handles.replace(handle, id, Handle::Folder(entries.clone()));
        Ok(entries)
    }

    pub(super) fn real_file(&self, handle: HandleId) -> Option<Arc<OpenFile>> {
        if let Ok(Handle::Real(open)) = self.handles.get(handle) { Some(open) } else { None }
    }

    pub fn read(&self, handle: HandleId, offset: u64, size: usize) -> Result<Reading> {
        Ok(Reading::Bytes(match self.handles.get(handle)? {
            Handle::Real(open) => read_fully(&open.file, offset, size)?,
            Handle::Tap(tap) => return Ok(Reading::Tap(tap)),
            Handle::Log(log) => log.read(offset, size),
            Handle::Text(bytes) | Handle::MountInfo(bytes) => slice(&bytes, offset, size),
            Handle::Follower(follower) => self.daemon.bulletins(&follower, size),
            Handle::Stdin(inlet) => {
                slice(&self.daemon.stdin(&self.address_of(&inlet)?), offset, size)
            }
            Handle::Ctl(_) | Handle::Line => Vec::new(),
            Handle::Folder(_) => return Err(Errno::ISDIR.into()),
        }))
    }

    /// Whether a read is worth trying, as it always is on a plain file. If not, `waker` is called
    /// once it is.
    pub fn is_readable(&self, handle: HandleId, waker: impl FnOnce() + Send + 'static) -> bool {
        match self.handles.get(handle) {
            Ok(Handle::Follower(follower)) => follower.is_ready(waker),
            _ => true,
        }
    }

    /// Gives the count, and a run that the write should bring to rest.
    pub fn write(
        &self,
        handle: HandleId,
        offset: u64,
        bytes: &[u8],
        flags: OFlags,
    ) -> Result<(usize, Option<Arc<Run>>)> {
        let resting = match self.handles.get(handle)? {
            Handle::Real(open) => {
                open.has_written.store(true, Relaxed);
                return Ok((open.file.write_at(bytes, offset)?, None));
            }
            Handle::Stdin(inlet) => self
                .write_stdin(&inlet, (!flags.contains(OFlags::APPEND)).then_some(offset), bytes)
                .map(|()| None)?,
            Handle::Ctl(inlet) => self.write_ctl(&inlet, bytes)?,
            Handle::MountInfo(_) if bytes.trim_ascii() == b"unmount" => {
                (self.quit)();
                None
            }
            Handle::Line => {
                return Err(Error::because(
                    Errno::PERM,
                    "a line file stays empty; its name is its text",
                ));
            }
            _ => return Err(Errno::INVAL.into()),
        };
        Ok((bytes.len(), resting))
    }

    /// Comes with every `close`, and before it returns.
    pub fn flush(&self, handle: HandleId) -> Result<()> {
        if let Handle::Stdin(inlet) = self.handles.get(handle)?
            && inlet.was_written.swap(false, Relaxed)
        {
            self.daemon.stdin_closed(&self.address_of(&inlet)?);
        }
        Ok(())
    }

    /// Comes once, some time after the last `close`.
    pub fn release(&self, handle: HandleId) {
        match self.handles.remove(handle) {
            Some((id, Handle::Real(open))) => {
                let written = open.is_writable.then(|| Meta::of(&open.file).ok()).flatten();
                written.iter().for_each(|file| self.note_echo(id, file));
                if let Some(real) = self.nodes.lock().real(id) {
                    real.open.retain(|other| !Arc::ptr_eq(other, &open));
                }
                if let Some(file) = written.filter(|_| !self.is_being_written(id)) {
                    self.daemon.evidence.finished(&file);
                }
            }
            Some((_, Handle::Stdin(inlet))) if inlet.was_resized.load(Relaxed) => {
                if let Ok(address) = self.address_of(&inlet) {
                    self.daemon.stdin_closed(&address);
                }
            }
            _ => {}
        }
    }

    pub fn sync(&self, id: NodeId, handle: HandleId, data_only: bool) -> Result<()> {
        match self.handles.get(handle)? {
            Handle::Real(open) if data_only => open.file.sync_data()?,
            Handle::Real(open) => open.file.sync_all()?,
            Handle::Folder(_) if self.generated(id)?.is_none() => {
                self.folder(id)?.dir.open_file("", OFlags::RDONLY, Mode::empty())?.sync_all()?
            }
            _ => {}
        }
        Ok(())
    }

    pub fn allocate(
        &self,
        handle: HandleId,
        flags: FallocateFlags,
        offset: u64,
        length: u64,
    ) -> Result<()> {
        Ok(fs::fallocate(
            &self.real_file(handle).ok_or(Errno::NOTSUP)?.file,
            flags,
            offset,
            length,
        )?)
    }
}
