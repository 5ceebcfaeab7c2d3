//! A file's mode, ownership and extended attributes, which must be kept when it is replaced.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;

use rustix::buffer::spare_capacity;
use rustix::fs::{
    Gid, Mode, Uid, XattrFlags, fchmod, fchown, fgetxattr, flistxattr, fremovexattr, fsetxattr,
};
use rustix::io::Errno;
use serde::{Deserialize, Serialize};

use super::{Kind, Meta, StoredPath};

const ACL_XATTR: &str = "system.posix_acl_access";
/// The kernel's size limit for one attribute value, and for the list of attribute names.
pub const MAX_XATTR_BYTES: usize = 64 << 10;
/// Extended attributes that are not copied, because an ordinary write would invalidate them too.
const DROPPED_XATTRS: [&[u8]; 3] = [b"security.capability", b"security.evm", b"security.ima"];

/// A file's mode, ownership and xattrs, as stored in the history. Older releases kept only `mode`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileProperties {
    mode: u16,
    owner: Option<u32>,
    group: Option<u32>,
    /// Names and values of the extended attributes, including the ACL.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    attributes: Vec<(Vec<u8>, Vec<u8>)>,
    /// Set only for a symlink. The history also stores this path as the link's contents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link_target: Option<StoredPath>,
}

impl FileProperties {
    pub fn read(file: &File, meta: &Meta) -> io::Result<Self> {
        let mut names = Vec::with_capacity(MAX_XATTR_BYTES);
        match flistxattr(file, spare_capacity(&mut names)) {
            Ok(_) | Err(Errno::NOTSUP) => {}
            Err(error) => return Err(error.into()),
        }
        let mut attributes = Vec::new();
        for name in names.split(|&byte| byte == 0) {
            if name.is_empty() || DROPPED_XATTRS.contains(&name) {
                continue;
            }
            let mut value = Vec::with_capacity(MAX_XATTR_BYTES);
            match fgetxattr(file, OsStr::from_bytes(name), spare_capacity(&mut value)) {
                Ok(_) => attributes.push((name.into(), value.as_slice().into())),
                Err(Errno::NODATA) => {}
                Err(error) => return Err(error.into()),
            }
        }
        let (owner, group) = (Some(meta.owner), Some(meta.group));
        let mut link_target = None;
        if meta.kind == Kind::Symlink {
            let mut target = vec![0; meta.stamp.size as usize];
            file.read_exact_at(&mut target, 0)?;
            link_target = Some(StoredPath(OsStr::from_bytes(&target).into()));
        }
        Ok(Self { mode: meta.permissions, owner, group, attributes, link_target })
    }

    /// Sets these properties on `file`, which must be new and accessible only to its owner. Returns
    /// an error if `file` would otherwise allow access that the original file denied.
    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        // Only root can change the owner, but any user can choose one of their own groups.
        let group = self.group.map(Gid::from_raw);
        let has_group = fchown(file, self.owner.map(Uid::from_raw), group)
            .or_else(|_| fchown(file, None, group))
            .is_ok()
            || Some(Meta::of(file)?.group) == self.group;
        // Remove any ACL inherited from the folder's default ACL.
        let _ = fremovexattr(file, ACL_XATTR);
        let (acl, others) =
            self.attributes.iter().partition::<Vec<_>, _>(|(name, _)| name == ACL_XATTR.as_bytes());
        // Set the ACL last, since it may remove our permission to set the other attributes.
        for (name, value) in others.into_iter().chain(acl) {
            match fsetxattr(file, OsStr::from_bytes(name), value, XattrFlags::empty()) {
                // Ignore a refused security label: the system has already labelled the new file.
                Err(_) if name.starts_with(b"security.") => {}
                // The history may restore a file to a file system that lacks this attribute.
                Err(Errno::NOTSUP) if name != ACL_XATTR.as_bytes() => {}
                set => set?,
            }
        }
        let mode = u32::from(self.mode) & 0o777;
        let restricted_mode = mode & (0o707 | (mode & 0o7) << 3);
        // Ignore errors, because some file systems do not support modes.
        let _ = fchmod(file, Mode::from_raw_mode(if has_group { mode } else { restricted_mode }));
        Ok(())
    }
}
