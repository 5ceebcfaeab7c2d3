//! Open files. Each kind of entry has its own handle types, which all implement [`Handle`].

use std::collections::HashMap;
use std::fs::File;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll;

use parking_lot::Mutex;
use rustix::io::Errno;

use super::{CacheMode, Caller, HandleId, OpenedHandle, Result};
use crate::daemon::{Run, Waker};
use crate::run::RunControl;

/// Output that a run may still be producing.
pub trait OutputStream: Send + Sync {
    fn run(&self) -> &Arc<Run>;

    /// Reads at `offset`. Pending until `sizes.start()` bytes are ready or the stream has ended.
    fn poll(&self, offset: u64, sizes: RangeInclusive<usize>) -> Poll<Vec<u8>>;

    /// Whether a reader would reach the end without waiting.
    fn is_complete(&self) -> bool;

    fn was_read(&self) -> bool;
}

/// What the reply to an `open` waits for.
#[derive(Clone)]
pub enum PendingOpen {
    /// The run that produces the file. The reply waits briefly for it to end, to learn the size.
    Run(Arc<Run>),
    Contents(Arc<dyn ComputedFile>),
}

/// A file whose contents may take long to compute, or turn out not to exist.
pub trait ComputedFile: Send + Sync {
    /// Blocks until the contents are ready, or `interrupt` is halted.
    fn compute(&self, interrupt: &Arc<RunControl>) -> Result<()>;
}

#[derive(Clone, Copy)]
pub struct WriteRequest<'a> {
    /// Where to write, or `None` for an append.
    pub offset: Option<u64>,
    pub bytes: &'a [u8],
}

pub struct WriteResponse {
    pub count: usize,
    /// For a write to `out/ctl`, the run to wait for: the reply is sent once it pauses, needs input
    /// or ends.
    pub pending_run: Option<Arc<Run>>,
}

impl WriteRequest<'_> {
    pub(super) fn accept_all(self) -> WriteResponse {
        WriteResponse { count: self.bytes.len(), pending_run: None }
    }
}

pub trait Handle: Send + Sync {
    fn read(&self, _offset: u64, _size: usize) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Returns a stream if reads may block. The stream is then used in place of [`Self::read`].
    fn stream(self: Arc<Self>) -> Option<Arc<dyn OutputStream>> {
        None
    }

    fn write(&self, _: WriteRequest) -> Result<WriteResponse> {
        Err(Errno::INVAL.into())
    }

    /// Returns the size of the contents, if this handle has its own snapshot of them.
    fn size(&self) -> Option<usize> {
        None
    }

    /// Whether there is data to read, as for `poll`. If not, the waker is called when there is.
    fn is_readable(&self, _: Waker) -> bool {
        true
    }

    /// Called during every `close`, if the file was opened with `wants_flush`.
    fn flush(&self, _: Caller) -> Result<()> {
        Ok(())
    }

    /// Called once, some time after the last `close`.
    fn release(&self) {}

    /// Returns the open file or folder on disk, if there is one.
    fn backing_file(&self) -> Option<&File> {
        None
    }
}

/// A file whose contents are fixed when it is opened.
struct TextHandle(Vec<u8>);

impl Handle for TextHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        Ok(read_at(&self.0, offset, size))
    }

    fn size(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

pub(super) fn read_at(bytes: &[u8], offset: u64, size: usize) -> Vec<u8> {
    let rest = bytes.get(offset as usize..).unwrap_or_default();
    rest[..rest.len().min(size)].into()
}

/// An open file that has no [`HandleId`] yet.
pub(super) type NewHandle = OpenedHandle<Arc<dyn Handle>>;

impl NewHandle {
    pub(super) fn uncached(handle: Arc<dyn Handle>) -> Self {
        Self { handle, cache_mode: CacheMode::Direct, wants_flush: false, pending: None }
    }

    pub(super) fn text(bytes: Vec<u8>) -> Self {
        Self::uncached(Arc::new(TextHandle(bytes)))
    }
}

pub(super) struct HandleTable<T: ?Sized> {
    last_id: AtomicU64,
    open: Mutex<HashMap<HandleId, Arc<T>>>,
}

impl<T: ?Sized> HandleTable<T> {
    pub fn new() -> Self {
        Self { last_id: AtomicU64::new(0), open: Mutex::default() }
    }

    pub fn add(&self, handle: Arc<T>) -> HandleId {
        let id = HandleId(self.last_id.fetch_add(1, Relaxed) + 1);
        self.open.lock().insert(id, handle);
        id
    }

    pub fn get(&self, id: HandleId) -> Result<Arc<T>> {
        Ok(self.open.lock().get(&id).ok_or(Errno::BADF)?.clone())
    }

    pub fn remove(&self, id: HandleId) -> Result<Arc<T>> {
        Ok(self.open.lock().remove(&id).ok_or(Errno::BADF)?)
    }
}

impl HandleTable<dyn Handle> {
    pub fn register(&self, new: NewHandle) -> OpenedHandle {
        let NewHandle { handle, cache_mode, wants_flush, pending } = new;
        OpenedHandle { handle: self.add(handle), cache_mode, wants_flush, pending }
    }
}
