//! Information about the thread that made a FUSE request.

use std::iter::successors;

use libc::{SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process_group};

use super::NodeId;
use crate::os::process::{ProcStatus, current_syscall, has_open_inode};
use crate::os::sys;

/// The system calls that create an entry. They would fail if the lookup found an `out` or `NAME.d`
/// link.
const CREATE_SYSCALLS: &[libc::c_long] = &[
    libc::SYS_mkdirat,
    libc::SYS_mknodat,
    libc::SYS_symlinkat,
    libc::SYS_linkat,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_mkdir,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_symlink,
];

const RENAME_SYSCALLS: &[libc::c_long] = &[
    libc::SYS_renameat2,
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    libc::SYS_renameat,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_rename,
];

/// Signals that must not interrupt a wait for output, because most programs would fail on `EINTR`.
const IGNORED_SIGNALS: [libc::c_int; 8] =
    [SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGWINCH, SIGURG];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller(pub u32);

/// The process group and session of a shell command. Each is `None` if outside our PID namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShellJob {
    group: Option<Pid>,
    pub session: Option<Pid>,
}

impl ShellJob {
    pub fn has_exited(self) -> bool {
        // Process group 1 cannot be probed, because `kill(-1)` means all processes.
        let group = self.group.filter(|group| !group.is_init());
        group.is_some_and(|group| test_kill_process_group(group) == Err(Errno::SRCH))
    }
}

impl Caller {
    /// What the kernel reports for a caller outside our PID namespace.
    pub const UNKNOWN: Self = Self(0);

    /// Whether a pending signal should end the caller's wait. `None` if /proc hides the caller.
    pub fn is_interrupted(self) -> Option<bool> {
        let ignored: u64 = IGNORED_SIGNALS.iter().map(|signal| 1 << (signal - 1)).sum();
        Some(ProcStatus::read(self.0)?.pending_signals()? & !ignored != 0)
    }

    /// Whether the caller is in a system call that creates a name, such as `mkdir`. A FUSE lookup
    /// does not carry that information. Returns false where ptrace is restricted.
    pub(super) fn is_creating(self) -> bool {
        current_syscall(self.0).is_some_and(|number| CREATE_SYSCALLS.contains(&number))
    }

    /// Like [`Self::is_creating`], for a rename.
    pub(super) fn is_renaming(self) -> bool {
        current_syscall(self.0).is_some_and(|number| RENAME_SYSCALLS.contains(&number))
    }

    /// Whether the caller has a descriptor for `node`. `None` if that cannot be determined.
    pub(super) fn has_open(self, node: NodeId) -> Option<bool> {
        has_open_inode(self.0, node.0)
    }

    pub(super) fn job(self) -> ShellJob {
        let thread = i32::try_from(self.0).ok().and_then(Pid::from_raw);
        ShellJob {
            group: thread.and_then(sys::process_group_of),
            session: thread.and_then(sys::session_of),
        }
    }

    pub(super) fn pid(self) -> Option<u32> {
        ProcStatus::read(self.0)?.tgid()
    }

    /// Whether the caller is a thread of the process `pid`, or of one of its descendants.
    pub(super) fn descends_from(self, pid: u32) -> bool {
        let parent = |child: &ProcStatus| ProcStatus::read(child.ppid()?);
        successors(ProcStatus::read(self.0), parent).any(|status| status.tgid() == Some(pid))
    }

    /// Whether the caller is an `rm -r` that has descended into `folder`.
    pub(super) fn is_recursive_rm_in(self, folder: NodeId) -> bool {
        ProcStatus::read(self.0).is_some_and(|status| status.name() == Some("rm"))
            && self.has_open(folder) == Some(true)
    }

    pub(super) fn is_run_by_find_or_xargs(self) -> bool {
        let parent = ProcStatus::read(self.0).and_then(|status| ProcStatus::read(status.ppid()?));
        parent.is_some_and(|parent| matches!(parent.name(), Some("find" | "xargs")))
    }
}
