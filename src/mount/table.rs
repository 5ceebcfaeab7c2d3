//! The system's table of mounts.

use std::ffi::OsString;
use std::num::ParseIntError;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;
use std::{fmt, fs, io};

use rustix::io::Errno;
use rustix::mount::{UnmountFlags, unmount};

/// The source and subtype under which our mounts are listed.
pub(super) const NAME: &str = "esofsd";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MountEntry {
    pub mountpoint: PathBuf,
    /// The user who mounted it, and who alone can enter.
    pub owner: Option<u32>,
    /// It stays with the mount when a folder above is renamed.
    pub device: Device,
}

/// Written as `MAJOR:MINOR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device(pub u32, pub u32);

impl FromStr for Device {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        let (major, minor) = text.split_once(':').unwrap_or_default();
        Ok(Self(major.parse()?, minor.parse()?))
    }
}

impl fmt::Display for Device {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.0, self.1)
    }
}

/// All of esofsd's mounts, dead or alive. This touches none of them.
pub fn mounts() -> io::Result<Vec<MountEntry>> {
    Ok(fs::read("/proc/self/mountinfo")?.split(|&byte| byte == b'\n').filter_map(parse).collect())
}

fn parse(line: &[u8]) -> Option<MountEntry> {
    let fields: Vec<_> = line.split(|&byte| byte == b' ').collect();
    let [_, _, device, _, mountpoint, .., b"-", kind, source, options] = *fields else {
        return None;
    };
    let device = str::from_utf8(device).ok()?.parse().ok()?;
    let owner = || {
        str::from_utf8(options)
            .ok()?
            .split(',')
            .find_map(|option| option.strip_prefix("user_id="))?
            .parse()
            .ok()
    };
    (source == NAME.as_bytes() && kind.starts_with(b"fuse")).then(|| MountEntry {
        mountpoint: unescape(mountpoint),
        owner: owner(),
        device,
    })
}

/// The kernel writes blanks and backslashes in octal, as `\040`.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    while let Some((&first, rest)) = field.split_first() {
        let octal = rest
            .get(..3)
            .filter(|_| first == b'\\')
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok());
        path.push(octal.unwrap_or(first));
        field = &rest[if octal.is_some() { 3 } else { 0 }..];
    }
    OsString::from_vec(path).into()
}

/// Takes a mount out of the tree at once, even if it is dead or somebody is inside.
pub fn detach(mountpoint: &Path) -> io::Result<()> {
    match unmount(mountpoint, UnmountFlags::DETACH | UnmountFlags::NOFOLLOW) {
        Err(Errno::PERM) => {}
        result => return Ok(result?),
    }
    let run = |helper| Command::new(helper).args(["-u", "-z", "--"]).arg(mountpoint).output();
    let output = run("fusermount3")
        .or_else(|_| run("fusermount"))
        .map_err(|_| io::Error::other("fusermount3 is missing; install fuse3"))?;
    if output.status.success() {
        Ok(())
    } else {
        Err(io::Error::other(String::from_utf8_lossy(output.stderr.trim_ascii())))
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn only_our_mounts_are_read_and_their_paths_are_unescaped() {
        let entry =
            parse(br"9 1 0:52 / /a\040b\134c rw shared:3 - fuse.esofsd esofsd rw,user_id=7")
                .unwrap();
        assert_eq!((entry.mountpoint.to_str().unwrap(), entry.owner), (r"/a b\c", Some(7)));
        assert_eq!(entry.device.to_string(), "0:52");
        assert_eq!(parse(b"9 1 0:52 / /a rw - fuse.sshfs sshfs rw"), None);
    }
}
