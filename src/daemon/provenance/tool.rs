//! Classifies the process behind a request by its command name.

use std::fs::File;
use std::os::unix::fs::FileExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Git,
    /// Writes only imported files. Includes rsync, which makes folders and files in two processes.
    Unpacker,
    /// Like a `Remover`, exits when its one job is done, so its batch ends with the process.
    Copier,
    Remover,
    /// `esofsd` itself. Its terminal runs are deliberate, and its restores post a `Notice`.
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

    /// The result can change after `exec`. Returns `None` once the process has exited.
    pub fn tool(&self) -> Option<Tool> {
        let mut name = [0; 16];
        let length = self.0.read_at(&mut name, 0).ok()?;
        Some(Tool::named(name[..length].trim_ascii_end()))
    }
}
