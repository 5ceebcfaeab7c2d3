//! What /proc tells about the process behind a request.

use std::fs::{self, File};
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

pub fn process_of(thread: u32) -> Option<u32> {
    let status = fs::read(format!("/proc/{thread}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    status.lines().find_map(|line| line.strip_prefix("Tgid:"))?.trim().parse().ok()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// It waits for a processor or for the disk, if for anything.
    Busy,
    Asleep,
    Ended,
}

impl Activity {
    pub fn of(process: u32) -> Self {
        let stat = fs::read(format!("/proc/{process}/stat")).unwrap_or_default();
        // The state follows the name, which may itself hold a bracket.
        match stat.iter().rposition(|&byte| byte == b')').and_then(|end| stat.get(end + 2)) {
            None | Some(b'Z' | b'X') => Self::Ended,
            Some(b'R' | b'D') => Self::Busy,
            Some(_) => Self::Asleep,
        }
    }
}
