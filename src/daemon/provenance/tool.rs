//! Classifies the process that made a FUSE request by its command name.

use std::fs::File;
use std::os::unix::fs::FileExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Git,
    /// A tool like tar, whose writes are never edits. rsync is one too: unlike `cp`, it creates
    /// folders and files in separate processes, so its additions cannot be counted per process.
    Unpacker,
    /// `cp` or `install`. Like `rm`, it does one job, so its batch of changes lasts until it exits.
    Copier,
    Remover,
    /// `esofsd` itself. Its changes count as saves, because a user ran the command deliberately.
    /// The exception is a restore, which is recognised by its `RestoreMarker`.
    Own,
    /// Any other process, which is classified by its operations alone.
    Other,
}

impl Tool {
    fn named(name: &[u8]) -> Self {
        match name {
            [b'g', b'i', b't'] | [b'g', b'i', b't', b'-', ..] => Self::Git,
            b"tar" | b"bsdtar" | b"gtar" | b"unzip" | b"rsync" | b"rclone" | b"cpio" | b"pax"
            | b"7z" | b"7za" | b"7zr" | b"7zz" | b"unrar" | b"unar" => Self::Unpacker,
            b"cp" | b"install" => Self::Copier,
            b"rm" | b"mv" | b"find" => Self::Remover,
            b"esofsd" => Self::Own,
            _ => Self::Other,
        }
    }
}

/// An open `/proc/ID/comm`, for rereading a process's name cheaply. Reads fail once the process has
/// exited, even if its ID is reused.
pub struct Nameplate(File);

impl Nameplate {
    pub fn of(id: u32) -> Option<Self> {
        File::open(format!("/proc/{id}/comm")).ok().map(Self)
    }

    /// Classifies the process by its current name, which `exec` changes. `None` once it has exited.
    pub fn tool(&self) -> Option<Tool> {
        let mut name = [0; 16];
        let length = self.0.read_at(&mut name, 0).ok()?;
        Some(Tool::named(name[..length].trim_ascii_end()))
    }
}
