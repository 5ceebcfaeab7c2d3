//! Which tool is behind a request, going by its name.

use std::fs::File;
use std::os::unix::fs::FileExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Git,
    /// All that it writes has come from elsewhere. rsync makes folders and files in two processes.
    Unpacker,
    /// It ends as soon as it has done its one job, and so does a remover.
    Copier,
    Remover,
    /// A run at a terminal is meant, and a restore gives notice.
    Own,
    /// Only what it does can tell.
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

/// The name of a process or a thread, kept open. Reading it again is cheap, and shows whether its
/// number has gone to another.
pub struct Nameplate(File);

impl Nameplate {
    pub fn of(id: u32) -> Option<Self> {
        File::open(format!("/proc/{id}/comm")).ok().map(Self)
    }

    /// It changes with `exec`. `None` once the process has gone.
    pub fn tool(&self) -> Option<Tool> {
        let mut name = [0; 16];
        let length = self.0.read_at(&mut name, 0).ok()?;
        Some(Tool::named(name[..length].trim_ascii_end()))
    }
}
