//! Reads a symlink as a file that contains its target path, so that the history can store it.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rustix::fs::{MemfdFlags, Mode, OFlags, memfd_create, readlinkat};

use super::{Dir, Kind, Meta};

impl Dir {
    /// Like [`Self::open_regular`], but for a symlink returns an in-memory file that contains the
    /// target path, with the link's own metadata.
    pub fn open_regular_or_link(&self, path: impl AsRef<Path>) -> io::Result<(File, Meta)> {
        self.open_regular(&path).or_else(|error| {
            let link = self.open_file(&path, OFlags::PATH, Mode::empty())?;
            let meta = Meta::of(&link)?;
            if meta.kind != Kind::Symlink {
                return Err(error);
            }
            let target = readlinkat(&link, "", Vec::new())?.into_bytes();
            let mut copy = File::from(memfd_create("symlink", MemfdFlags::CLOEXEC)?);
            copy.write_all(&target)?;
            Ok((copy, meta))
        })
    }
}
