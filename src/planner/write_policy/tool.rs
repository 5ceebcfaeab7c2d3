//! The commands that are recognised by name.

use super::Process;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Git,
    /// A tool like tar, whose writes are never edits. This includes rsync: unlike `cp`, it creates
    /// folders and files in separate processes, so its additions cannot be counted per process.
    Unpacker,
    /// `cp` or `install`. Like `rm`, it exits after one job, so all its changes form one burst.
    Copier,
    Remover,
    /// An `esofsd` command. Its changes count as saves, because a user ran it deliberately.
    Own,
    /// Any other process, which is classified by its operations alone.
    Other,
}

impl Process {
    pub(super) fn tool(&self) -> Tool {
        match self.name.as_str() {
            name if name == "git" || name.starts_with("git-") => Tool::Git,
            "tar" | "bsdtar" | "gtar" | "unzip" | "rsync" | "rclone" | "cpio" | "pax" | "7z"
            | "7za" | "7zr" | "7zz" | "unrar" | "unar" => Tool::Unpacker,
            "cp" | "install" => Tool::Copier,
            "rm" | "mv" | "find" => Tool::Remover,
            "esofsd" => Tool::Own,
            _ => Tool::Other,
        }
    }

    /// Whether the process exits when its one job is done, unlike an editor or a shell.
    pub(super) fn does_one_job(&self) -> bool {
        matches!(self.tool(), Tool::Copier | Tool::Remover)
    }
}
