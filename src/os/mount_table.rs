//! Reads the mount table from /proc/self/mountinfo.

use std::ffi::OsString;
use std::num::ParseIntError;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, fs, io};

use crate::source::printable_path;

/// Our FUSE subtype, as in the file system type `fuse.esofsd`.
pub const FS_SUBTYPE: &str = "esofsd";
/// The maximum length of a mount's source field, which must fit in `PATH_MAX` even when escaped.
const MAX_SOURCE_LEN: usize = 1024;

/// Returns the mount's source field, which `df` and `findmnt` show. It starts with [`FS_SUBTYPE`],
/// because a mount made by root has no FUSE subtype to identify it as ours.
pub fn source_field(folder: &Path) -> String {
    let field = format!("{FS_SUBTYPE}:{}", printable_path(folder));
    field[..field.floor_char_boundary(MAX_SOURCE_LEN)].into()
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MountEntry {
    pub mountpoint: PathBuf,
    /// The user who made the mount. No other user can access it.
    pub owner: Option<u32>,
    pub device: DeviceNumber,
    pub id: u32,
    /// The ID of the parent mount.
    pub parent: u32,
    pub fs_type: String,
    source: PathBuf,
}

impl MountEntry {
    /// Rereads the entry, since an ancestor may have been renamed. Returns `None` if unmounted.
    pub fn refreshed(&self) -> Option<Self> {
        all_mounts().ok()?.into_iter().find(|other| other.is_same_mount(self))
    }

    pub fn is_same_mount(&self, other: &Self) -> bool {
        (self.id, self.device) == (other.id, other.device) && self.fs_type == other.fs_type
    }

    /// The folder that an esofsd mount serves, as [`source_field`] wrote it when it was mounted.
    pub fn source_folder(&self) -> Option<&Path> {
        Some(self.source.to_str()?.strip_prefix(FS_SUBTYPE)?.strip_prefix(':')?.as_ref())
    }

    /// Whether an esofsd mount covers the folder that it serves.
    pub fn is_in_place(&self) -> bool {
        self.source == Path::new(&source_field(&self.mountpoint))
    }

    fn is_ours(&self) -> bool {
        self.source.to_string_lossy().split(':').next() == Some(FS_SUBTYPE)
            && self.fs_type.starts_with("fuse")
    }
}

/// A file system's device number, parsed and displayed as `MAJOR:MINOR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeviceNumber(pub u32, pub u32);

impl FromStr for DeviceNumber {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        let (major, minor) = text.split_once(':').unwrap_or_default();
        Ok(Self(major.parse()?, minor.parse()?))
    }
}

impl fmt::Display for DeviceNumber {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.0, self.1)
    }
}

/// Lists esofsd's mounts, including disconnected ones, without accessing any of them.
pub fn esofsd_mounts() -> io::Result<Vec<MountEntry>> {
    Ok(all_mounts()?.into_iter().filter(MountEntry::is_ours).collect())
}

pub fn all_mounts() -> io::Result<Vec<MountEntry>> {
    Ok(fs::read("/proc/self/mountinfo")?.split(|&byte| byte == b'\n').filter_map(parse).collect())
}

pub fn parse(line: &[u8]) -> Option<MountEntry> {
    let fields: Vec<_> = line.split(|&byte| byte == b' ').collect();
    let [id, parent, device, _, mountpoint, .., b"-", fs_type, source, options] = *fields else {
        return None;
    };
    let mut options = options.split(|&byte| byte == b',');
    Some(MountEntry {
        id: parse_field(id)?,
        parent: parse_field(parent)?,
        device: parse_field(device)?,
        mountpoint: unescape(mountpoint),
        owner: options.find_map(|option| parse_field(option.strip_prefix(b"user_id=")?)),
        fs_type: parse_field(fs_type)?,
        source: unescape(source),
    })
}

fn parse_field<T: FromStr>(field: &[u8]) -> Option<T> {
    String::from_utf8_lossy(field).parse().ok()
}

/// Decodes a mountinfo path, in which whitespace and backslashes are octal escapes such as `\040`.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    while let Some((&first, rest)) = field.split_first() {
        let digits = rest.get(..3).filter(|_| first == b'\\');
        let octal = digits.and_then(|code| u8::from_str_radix(str::from_utf8(code).ok()?, 8).ok());
        path.push(octal.unwrap_or(first));
        field = &rest[if octal.is_some() { 3 } else { 0 }..];
    }
    OsString::from_vec(path).into()
}

/// Canonicalizes the longest existing prefix of `absolute`. Works for a disconnected mount too.
pub fn resolve_symlinks(absolute: PathBuf) -> PathBuf {
    if esofsd_mounts().is_ok_and(|mounts| mounts.iter().any(|mount| mount.mountpoint == absolute)) {
        return absolute.components().collect();
    }
    let resolve = |ancestor: &Path| {
        let resolved = match ancestor.canonicalize() {
            // A symlink into a disconnected mount can still be read.
            Err(error) if error.kind() == io::ErrorKind::NotConnected => {
                let target = ancestor.components().as_path().read_link().ok()?;
                resolve_symlinks(ancestor.parent()?.join(target))
            }
            resolved => resolved.ok()?,
        };
        Some(resolved.iter().chain(absolute.strip_prefix(ancestor).ok()?).collect())
    };
    absolute.ancestors().find_map(resolve).unwrap_or(absolute)
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn parse_recognises_esofsd_mounts_and_unescapes_paths() {
        let line = br"9 1 0:52 / /a\040b\134c rw shared:3 - fuse.esofsd esofsd rw,user_id=7";
        let entry = parse(line).unwrap();
        assert_eq!((entry.mountpoint.to_str().unwrap(), entry.owner), (r"/a b\c", Some(7)));
        assert_eq!(entry.device.to_string(), "0:52");
        assert!(entry.is_ours());
        assert!(parse(b"9 1 0:52 / /a rw - fuse esofsd:/b rw").unwrap().is_ours());
        assert!(!parse(b"9 1 0:52 / /a rw - fuse.sshfs sshfs rw").unwrap().is_ours());
    }
}
