//! Open files. Each room has its own kinds, and the rest of the view sees only [`Handle`].

use std::collections::HashMap;
use std::fs::File;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll;

use parking_lot::Mutex;
use rustix::io::Errno;

use super::{Caching, Caller, HandleId, Opened, Result};
use crate::daemon::{Run, Waker};

/// Bytes that a run has yet to give.
pub trait Stream: Send + Sync {
    fn run(&self) -> &Arc<Run>;

    /// Pending until it has as many bytes as `sizes` asks for, or has come to its end.
    fn poll(&self, offset: u64, sizes: RangeInclusive<usize>) -> Poll<Vec<u8>>;

    /// Whether a reader would come to an end without waiting.
    fn has_end(&self) -> bool;

    fn was_read(&self) -> bool;
}

#[derive(Clone, Copy)]
pub struct Writing<'a> {
    /// `None` for an append.
    pub offset: Option<u64>,
    pub bytes: &'a [u8],
}

pub struct Written {
    pub count: usize,
    /// A run that the write should bring to rest.
    pub resting: Option<Arc<Run>>,
}

impl Writing<'_> {
    pub(super) fn whole(self) -> Written {
        Written { count: self.bytes.len(), resting: None }
    }
}

pub trait Handle: Send + Sync {
    fn read(&self, _offset: u64, _size: usize) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// For a file whose reads may have to wait. It takes the place of [`Self::read`].
    fn stream(self: Arc<Self>) -> Option<Arc<dyn Stream>> {
        None
    }

    fn write(&self, _: Writing) -> Result<Written> {
        Err(Errno::INVAL.into())
    }

    /// The size of a text that this handle alone has.
    fn size(&self) -> Option<usize> {
        None
    }

    /// Whether a read is worth trying, as it always is on a plain file. If not, the waker is called
    /// once it is.
    fn is_readable(&self, _: Waker) -> bool {
        true
    }

    /// Comes with every `close`, and before it returns, if it was asked for.
    fn flush(&self, _: Caller) -> Result<()> {
        Ok(())
    }

    /// Comes once, some time after the last `close`.
    fn release(&self) {}

    /// The file or folder underneath.
    fn on_disk(&self) -> Option<&File> {
        None
    }
}

/// A text that is settled when it is opened.
pub(super) struct Text(pub Vec<u8>);

impl Handle for Text {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        Ok(slice(&self.0, offset, size))
    }

    fn size(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

pub(super) fn slice(bytes: &[u8], offset: u64, size: usize) -> Vec<u8> {
    let rest = bytes.get(offset as usize..).unwrap_or_default();
    rest[..rest.len().min(size)].into()
}

/// What a room gives for an `open`. It becomes [`Opened`] when the handle has its number.
pub(super) struct Opening {
    pub handle: Arc<dyn Handle>,
    pub caching: Caching,
    pub wants_flush: bool,
    pub starting: Option<Arc<Run>>,
}

impl Opening {
    pub fn uncached(handle: Arc<dyn Handle>) -> Self {
        Self { handle, caching: Caching::None, wants_flush: false, starting: None }
    }
}

/// Numbers whatever is open.
pub(super) struct Handles<T: ?Sized> {
    last: AtomicU64,
    open: Mutex<HashMap<HandleId, Arc<T>>>,
}

impl<T: ?Sized> Handles<T> {
    pub fn new() -> Self {
        Self { last: AtomicU64::new(0), open: Mutex::default() }
    }

    pub fn add(&self, handle: Arc<T>) -> HandleId {
        let id = HandleId(self.last.fetch_add(1, Relaxed) + 1);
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

impl Handles<dyn Handle> {
    pub fn admit(&self, Opening { handle, caching, wants_flush, starting }: Opening) -> Opened {
        Opened { handle: self.add(handle), caching, wants_flush, starting }
    }
}
