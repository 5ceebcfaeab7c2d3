//! An open real file or folder.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use rustix::buffer::spare_capacity;
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use crate::disk::Meta;
use crate::view::nodes::OpenFile;
use crate::view::{BackingTree, Handle, NodeId, Result, WriteRequest, WriteResponse};

pub(super) struct RealHandle {
    backing: Arc<BackingTree>,
    id: NodeId,
    open: Arc<OpenFile>,
    /// Whether our descriptor has `O_APPEND`. Each write updates it to match the caller's flag,
    /// because FUSE does not report an `fcntl` that changes the flag.
    is_append: Mutex<bool>,
}

impl RealHandle {
    pub fn new(backing: Arc<BackingTree>, id: NodeId, file: File, flags: OFlags) -> Arc<Self> {
        let open = OpenFile::new(file, flags);
        if let Some(real) = backing.nodes.lock().real(id) {
            real.open.push(open.clone());
        }
        Arc::new(Self { backing, id, open, is_append: Mutex::new(flags.contains(OFlags::APPEND)) })
    }
}

impl Handle for RealHandle {
    /// Reads until `size` bytes or EOF, because the kernel treats a short read as EOF.
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(size);
        while bytes.len() < size {
            let at = offset + bytes.len() as u64;
            if rustix::io::pread(&self.open.file, spare_capacity(&mut bytes), at)? == 0 {
                break;
            }
        }
        bytes.truncate(size);
        Ok(bytes)
    }

    fn write(&self, WriteRequest { offset, bytes }: WriteRequest) -> Result<WriteResponse> {
        let (mut file, mut is_append) = (&self.open.file, self.is_append.lock());
        if *is_append != offset.is_none() {
            fcntl_setfl(file, fcntl_getfl(file)? ^ OFlags::APPEND)?;
            *is_append = offset.is_none();
        }
        self.open.has_written.store(true, Relaxed);
        let count = match offset {
            Some(offset) => file.write_at(bytes, offset)?,
            None => file.write(bytes)?,
        };
        Ok(WriteResponse { count, pending_run: None })
    }

    fn release(&self) {
        let Self { backing, id, open, .. } = self;
        let written = open.is_writable.then(|| Meta::of(&open.file).ok()).flatten();
        written.iter().for_each(|file| backing.record_own_change(*id, file));
        if let Some(real) = backing.nodes.lock().real(*id) {
            real.open.retain(|other| !Arc::ptr_eq(other, open));
        }
        if let Some(file) = written.filter(|_| !backing.is_being_written(*id)) {
            backing.record_close(&file);
        }
    }

    fn backing_file(&self) -> Option<&File> {
        Some(&self.open.file)
    }
}
