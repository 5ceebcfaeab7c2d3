//! Generated entries, such as `out/` and `NAME.d/`, which exist in the mount but not on disk.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use self::OutFile::{Ctl, Stdin};
use super::line_names::LineName;
use super::{EntryRef, NodeId};
use crate::daemon::ReplayFile;
use crate::disk::{FileStamp, Kind, Meta};

pub const HIDDEN_FOLDER: &str = ".esofs";
pub const OUT: &str = "out";
/// The target of the `out` link in `NAME.d/`. It never appears in listings.
pub const HIDDEN_OUT: &str = ".out";
/// A JSON file in `.esofs/` for `esofsd status` and `unmount`. The dot keeps it apart from program
/// names.
pub const MOUNT_FILE: &str = ".mount";
pub const PROGRAMS_FILE: &str = ".programs";
/// A file in `.esofs/` that streams events to `esofsd watch`. Reads never block: wait with `poll`.
pub const FOLLOW_FILE: &str = ".follow";

/// The program that a generated entry belongs to: the text program `file` in `folder`, or, if
/// `file` is `None`, the folder's "current" program, which is the one that its `out` link shows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ProgramScope {
    pub folder: NodeId,
    pub file: Option<OsString>,
}

impl ProgramScope {
    /// Parses a generated link's name, `out` or `NAME.d`. Returns `None` for any other name.
    pub fn from_link_name((folder, name): EntryRef) -> Option<Self> {
        let file = match name.as_bytes().strip_suffix(b".d") {
            _ if name == OUT => None,
            None | Some([]) => return None,
            Some(file) => Some(OsStr::from_bytes(file).into()),
        };
        Some(Self { folder, file })
    }

    /// Parses a name in the `.esofs/` of `folder`: `out`, or a text program's file name.
    pub fn from_target_name(folder: NodeId, name: &OsStr) -> Self {
        Self { folder, file: (name != OUT).then(|| name.into()) }
    }

    pub fn link_name(&self) -> OsString {
        let Some(file) = &self.file else { return OUT.into() };
        [file, OsStr::new(".d")].into_iter().collect()
    }

    /// Returns the name of the link's target in `.esofs/`.
    pub fn target_name(&self) -> &OsStr {
        self.file.as_deref().unwrap_or(OsStr::new(OUT))
    }

    pub fn link_target(&self) -> PathBuf {
        Path::new(HIDDEN_FOLDER).join(self.target_name())
    }

    /// Returns the folder that the `out` or `NAME.d` link points to.
    pub fn target(self) -> GeneratedNode {
        if self.file.is_some() { GeneratedNode::Lines(self) } else { GeneratedNode::Out(self) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OutFile {
    Stdout,
    Stderr,
    Exit,
    Status,
    Stdin,
    Ctl,
    Vars,
    Log,
    /// This and `Tests` are not listed, so that copying the folder replays and tests nothing.
    Replay(ReplayFile),
    Tests,
}

impl OutFile {
    pub const ALL: [(&str, Self); 8] = [
        ("ctl", Self::Ctl),
        ("exit", Self::Exit),
        ("log", Self::Log),
        ("status", Self::Status),
        ("stderr", Self::Stderr),
        ("stdin", Self::Stdin),
        ("stdout", Self::Stdout),
        ("vars", Self::Vars),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL.into_iter().find(|&(_, file)| file == self).map_or("", |(name, _)| name)
    }

    pub fn from_name(name: &OsStr) -> Option<Self> {
        let listed = Self::ALL.into_iter().find(|(known, _)| name == *known).map(|(_, file)| file);
        let tests = (name == "tests").then_some(Self::Tests);
        listed.or(tests).or_else(|| ReplayFile::from_name(name.to_str()?).map(Self::Replay))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum GeneratedNode {
    Link(ProgramScope),
    Hidden(NodeId),
    Lines(ProgramScope),
    Line(ProgramScope, LineName),
    /// `out` in `NAME.d/`. As a folder, it would make `rm *` fail and could make `grep -r` block.
    OutLink(ProgramScope),
    Out(ProgramScope),
    /// A file in `out/`. The number is its "epoch", from which its inode number is derived. It is
    /// incremented if an old run's file is still open, so that the new run's file gets a different
    /// inode number.
    OutFile(ProgramScope, OutFile, u64),
    MountInfo(NodeId),
    Programs(NodeId),
    Follow(NodeId),
}

impl GeneratedNode {
    pub fn kind(&self) -> Kind {
        use GeneratedNode::*;
        match self {
            Link(_) | OutLink(_) => Kind::Symlink,
            Hidden(_) | Lines(_) | Out(_) => Kind::Directory,
            Line(..) | OutFile(..) | MountInfo(_) | Programs(_) | Follow(_) => Kind::RegularFile,
        }
    }

    pub fn permissions(&self) -> u16 {
        match self {
            Self::Link(_) | Self::OutLink(_) => 0o777,
            Self::Lines(_) => 0o755,
            Self::Hidden(_) | Self::Out(_) => 0o555,
            Self::Line(..) | Self::OutFile(_, Stdin | Ctl, _) | Self::MountInfo(_) => 0o644,
            Self::OutFile(..) | Self::Programs(_) | Self::Follow(_) => 0o444,
        }
    }

    pub fn link_target(&self) -> Option<PathBuf> {
        match self {
            Self::Link(scope) => Some(scope.link_target()),
            Self::OutLink(_) => Some(HIDDEN_OUT.into()),
            _ => None,
        }
    }

    /// Whether each lookup gets its own kernel inode (see `nodes/per_reader.rs`). A file that users
    /// write to has one shared inode, so that locks and inotify events work on it as usual.
    pub fn has_per_reader_nodes(&self) -> bool {
        self.kind() == Kind::RegularFile
            && !matches!(self, Self::Line(..) | Self::OutFile(_, Stdin | Ctl, _))
    }

    /// Returns this node with an `OutFile`'s epoch set to 0, giving a key that all runs share.
    pub fn first_epoch(&self) -> Self {
        match self {
            Self::OutFile(scope, file, _) => Self::OutFile(scope.clone(), *file, 0),
            other => other.clone(),
        }
    }

    pub fn is_writable(&self) -> bool {
        self.permissions() & 0o200 != 0
    }

    /// Returns the entry's metadata. For a file in `out/`, the caller must add the size and time.
    pub fn meta(&self, defaults: Meta) -> Meta {
        let size = self.link_target().map_or(0, |target| target.as_os_str().len());
        Meta {
            stamp: FileStamp { size: size as u64, ..defaults.stamp },
            kind: self.kind(),
            permissions: self.permissions(),
            ..defaults
        }
    }
}

/// Returns the attributes that all generated entries share.
pub fn default_attrs(root: Meta) -> Meta {
    let now = SystemTime::now();
    Meta {
        stamp: FileStamp { size: 0, mtime: now, ctime: now, ..root.stamp },
        links: 1,
        owner: rustix::process::geteuid().as_raw(),
        group: rustix::process::getegid().as_raw(),
        blocks: 0,
        atime: now,
        btime: Some(now),
        ..root
    }
}
