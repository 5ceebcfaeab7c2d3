//! The random operations that model.rs applies, and the snapshots that it compares.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use rustix::fs::{
    AtFlags, CWD, FallocateFlags, FileType, Mode, OFlags, RenameFlags, SeekFrom, XattrFlags,
    fallocate, fcntl_setfl, lgetxattr, linkat, llistxattr, lremovexattr, lsetxattr, mknodat, open,
    renameat_with, seek,
};

use crate::random::Random;

/// The contents that operations write. Renames can make a file open itself, so `open q` starts at a
/// label that only a harmless text has.
const TEXTS: [&str; 9] = [
    "\"p\"\n",
    "open q y\n",
    "y:\n\"y\"\nreturn\n",
    "open a/q y\n",
    "jex q x\n\"no\"\nx:\n",
    "7a1o\n",
    "1q",
    "limits: {output: 1}\n",
    "",
];

const USER_XATTR: &str = "user.note";
const ACL: &str = "system.posix_acl_access";
const DEFAULT_ACL: &str = "system.posix_acl_default";
const BLOCK: u64 = 4096;

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Write(&'static str),
    Append(&'static str),
    Truncate(u64),
    MakeFolder,
    Unlink,
    RemoveFolder,
    Rename(RenameFlags),
    HardLink,
    Symlink(&'static str),
    Chmod(u32),
    SetUserXattr(&'static str, XattrFlags),
    /// The name of the ACL attribute, and the group's permission bits.
    SetAcl(&'static str, u16),
    RemoveAttribute(&'static str),
    LinkTemporaryFile(&'static str),
    WriteWithAppendingTurnedOff,
    MapWhileAppending,
    /// This operation and the next remove the entries that they create, because the programs could
    /// not handle them.
    SeekHoles(u64),
    StatAfterRemoval(FileType),
}

impl Operation {
    pub fn random(random: &mut Random) -> Self {
        let text = random.pick(&TEXTS);
        let flags =
            random.pick(&[RenameFlags::empty(), RenameFlags::NOREPLACE, RenameFlags::EXCHANGE]);
        let target = random.pick(&["q.txt", "nowhere"]);
        let mode = random.pick(&[0o700, 0o755]);
        let how = random.pick(&[XattrFlags::empty(), XattrFlags::CREATE, XattrFlags::REPLACE]);
        let all = [
            Self::Write(text),
            Self::Write(text),
            Self::Write(text),
            Self::Append(text),
            Self::Truncate(random.below(4) as u64),
            Self::MakeFolder,
            Self::Unlink,
            Self::RemoveFolder,
            Self::Rename(flags),
            Self::Rename(flags),
            Self::HardLink,
            Self::Symlink(target),
            Self::Chmod(mode),
            Self::SetUserXattr(text, how),
            Self::SetAcl(random.pick(&[ACL, DEFAULT_ACL]), random.pick(&[4, 7])),
            Self::RemoveAttribute(random.pick(&[USER_XATTR, ACL, DEFAULT_ACL])),
            Self::LinkTemporaryFile(text),
            random.pick(&[Self::WriteWithAppendingTurnedOff, Self::MapWhileAppending]),
            Self::SeekHoles(random.below(6) as u64),
            Self::StatAfterRemoval(random.pick(&[
                FileType::Fifo,
                FileType::Socket,
                FileType::Directory,
            ])),
        ];
        random.pick(&all)
    }

    /// Returns what the operation observed, or its errno.
    pub fn apply(self, path: &Path, other: &Path) -> Result<String, Option<i32>> {
        let seen = match self {
            Self::SeekHoles(block) => seek_holes(path, block),
            Self::StatAfterRemoval(kind) => stat_after_removal(path, kind),
            _ => self.change(path, other).map(|()| String::new()),
        };
        seen.map_err(|error| error.raw_os_error())
    }

    fn change(self, path: &Path, other: &Path) -> io::Result<()> {
        let for_appending = || File::options().read(true).append(true).open(path);
        match self {
            Self::Write(text) => fs::write(path, text)?,
            Self::Append(text) => {
                File::options().append(true).open(path)?.write_all(text.as_bytes())?
            }
            Self::Truncate(size) => File::options().write(true).open(path)?.set_len(size)?,
            Self::MakeFolder => fs::create_dir(path)?,
            Self::Unlink => fs::remove_file(path)?,
            Self::RemoveFolder => fs::remove_dir(path)?,
            Self::Rename(flags) => renameat_with(CWD, path, CWD, other, flags)?,
            Self::HardLink => fs::hard_link(path, other)?,
            Self::Symlink(target) => symlink(target, path)?,
            Self::Chmod(mode) => fs::set_permissions(path, fs::Permissions::from_mode(mode))?,
            Self::SetUserXattr(text, how) => lsetxattr(path, USER_XATTR, text.as_bytes(), how)?,
            Self::SetAcl(name, group) => lsetxattr(path, name, &acl(group), XattrFlags::empty())?,
            Self::RemoveAttribute(name) => lremovexattr(path, name)?,
            Self::LinkTemporaryFile(text) => {
                let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
                let mode = Mode::from_raw_mode(0o666);
                let mut file = File::from(open(path.parent().unwrap(), flags, mode)?);
                file.write_all(text.as_bytes())?;
                let nameless = format!("/proc/self/fd/{}", file.as_raw_fd());
                linkat(CWD, nameless, CWD, path, AtFlags::SYMLINK_FOLLOW)?;
            }
            Self::WriteWithAppendingTurnedOff => {
                let file = for_appending()?;
                fcntl_setfl(&file, OFlags::empty())?;
                file.write_all_at(b"#", 0)?;
            }
            Self::MapWhileAppending => {
                let mut file = for_appending()?;
                file.write_all(b"\n")?;
                #[expect(unsafe_code, reason = "nothing else changes the file while it is mapped")]
                let mut map = unsafe { memmap2::MmapMut::map_mut(&file) }?;
                map[0] = b'#';
            }
            Self::SeekHoles(_) | Self::StatAfterRemoval(_) => unreachable!(),
        }
        Ok(())
    }
}

/// An ACL in the kernel's format: a version, then each entry's tag, permissions and user ID.
fn acl(group: u16) -> Vec<u8> {
    const VERSION: u32 = 2;
    const OWNER: u16 = 1;
    const NAMED_USER: u16 = 2;
    const GROUP: u16 = 4;
    const MASK: u16 = 16;
    const OTHERS: u16 = 32;
    const NO_USER: u32 = u32::MAX;
    let entries = [
        (OWNER, 0o7, NO_USER),
        (NAMED_USER, 0o6, 7),
        (GROUP, group, NO_USER),
        (MASK, group, NO_USER),
        (OTHERS, 0o4, NO_USER),
    ];
    let mut bytes = VERSION.to_le_bytes().to_vec();
    for (kind, permissions, user) in entries {
        bytes.extend(kind.to_le_bytes());
        bytes.extend(permissions.to_le_bytes());
        bytes.extend(user.to_le_bytes());
    }
    bytes
}

fn seek_holes(beside: &Path, block: u64) -> io::Result<String> {
    let path = beside.with_file_name("sparse");
    let file = File::create_new(&path)?;
    file.write_all_at(&[1; 3 * BLOCK as usize], BLOCK)?;
    fallocate(&file, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, 2 * BLOCK, BLOCK)?;
    let found = [SeekFrom::Data, SeekFrom::Hole].map(|region| seek(&file, region(block * BLOCK)));
    fs::remove_file(path)?;
    Ok(format!("{found:?}"))
}

fn stat_after_removal(beside: &Path, kind: FileType) -> io::Result<String> {
    let [path, second] = ["passing", "second"].map(|name| beside.with_file_name(name));
    let opened = match kind {
        FileType::Directory => fs::create_dir(&path).and_then(|()| File::open(&path))?,
        FileType::Fifo => {
            mknodat(CWD, &path, kind, Mode::from_raw_mode(0o666), 0)?;
            File::options().read(true).write(true).open(&path)?
        }
        _ => {
            let _listener = UnixListener::bind(&path)?;
            fs::hard_link(&path, &second)?;
            UnixStream::connect(&second)?;
            fs::remove_file(&second)?;
            open(&path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?.into()
        }
    };
    match kind {
        FileType::Directory => fs::remove_dir(&path)?,
        _ => fs::remove_file(&path)?,
    }
    let meta = opened.metadata()?;
    Ok(format!("{:o} {}", meta.mode(), meta.nlink()))
}

#[derive(Debug, PartialEq, Eq)]
pub struct Snapshot {
    pub mode: u32,
    links: u64,
    bytes: Vec<u8>,
    attributes: BTreeMap<String, Vec<u8>>,
}

impl Snapshot {
    pub fn at(path: &Path) -> io::Result<Self> {
        let meta = path.symlink_metadata()?;
        let bytes = match meta.file_type() {
            kind if kind.is_symlink() => fs::read_link(path)?.into_os_string().into_encoded_bytes(),
            kind if kind.is_file() => fs::read(path)?,
            _ => Vec::new(),
        };
        let (mut names, mut value) = ([0; 256], [0; 256]);
        let mut attributes = BTreeMap::new();
        let length = llistxattr(path, &mut names)?;
        for name in str::from_utf8(&names[..length]).unwrap().split_terminator('\0') {
            let length = lgetxattr(path, name, &mut value)?;
            attributes.insert(name.into(), value[..length].into());
        }
        Ok(Self { mode: meta.mode(), links: meta.nlink(), bytes, attributes })
    }

    /// Snapshots of every entry below `top`, except the generated links.
    pub fn tree(top: &Path) -> io::Result<BTreeMap<PathBuf, Self>> {
        let mut found = BTreeMap::new();
        let mut pending = vec![PathBuf::new()];
        while let Some(folder) = pending.pop() {
            for entry in fs::read_dir(top.join(&folder))? {
                let path = folder.join(entry?.file_name());
                let snapshot = Self::at(&top.join(&path))?;
                if FileType::from_raw_mode(snapshot.mode).is_dir() {
                    pending.push(path.clone());
                }
                let is_generated = snapshot.bytes.starts_with(b".esofs/");
                if !is_generated {
                    found.insert(path, snapshot);
                }
            }
        }
        Ok(found)
    }
}
