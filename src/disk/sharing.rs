//! Detects file systems that can change without this kernel knowing, and so without inotify events.

use std::fmt;
use std::os::fd::AsFd;

use rustix::fs::{fstatfs, major};

use super::Meta;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RemoteFs {
    Nfs,
    Smb,
    /// A drive of a virtual machine's host, such as Windows under WSL.
    VmHost,
    Cluster,
    /// A FUSE file system that shows files stored elsewhere, such as sshfs, bindfs or virtiofs.
    Fuse,
}

impl RemoteFs {
    /// Returns the kind of remote file system that holds `entry`, if any, by statfs(2)'s `f_type`.
    pub fn detect(entry: impl AsFd) -> Option<Self> {
        Some(match fstatfs(&entry).ok()?.f_type as u32 {
            0x6969 => Self::Nfs,
            0x517b | 0xff53_4d42 | 0xfe53_4d42 => Self::Smb,
            // 9p, WSL 1 and VirtualBox.
            0x0102_1997 | 0x5346_4846 | 0x786f_4256 => Self::VmHost,
            // Ceph, two kinds of AFS, GFS2, OCFS2 and Lustre.
            0x00c3_6400 | 0x5346_414f | 0x6b41_4653 | 0x0116_1970 | 0x7461_636f | 0x0bd0_0bd0 => {
                Self::Cluster
            }
            // FUSE on a block device, such as ntfs-3g, has exclusive access and is not remote.
            0x6573_5546 if major(Meta::of(&entry).ok()?.stamp.id.device) == 0 => Self::Fuse,
            _ => return None,
        })
    }
}

impl fmt::Display for RemoteFs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Nfs => "NFS",
            Self::Smb => "an SMB share",
            Self::VmHost => "a drive of this machine's host",
            Self::Cluster => "a network file system",
            Self::Fuse => "a FUSE file system",
        })
    }
}
