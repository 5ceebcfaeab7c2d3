//! Classifies the process that made a FUSE request by its command name.

use std::fs::File;
use std::os::unix::fs::FileExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Git,
    /// A tool like tar, whose writes are never edits. rsync is not a `Copier`, because it creates
    /// folders and files in separate processes.
    Unpacker,
    /// `cp` or `install`. Like a `Remover`, it does one job, so its batch ends when it exits.
    Copier,
    Remover,
    /// `esofsd` itself. A user starts its runs deliberately, and a `Notice` identifies a restore.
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

/// An open `/proc/ID/comm`. Rereading it is cheap, and fails after exit even if the ID is reused.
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
