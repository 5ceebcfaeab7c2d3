//! The thread behind a request.

use std::iter::successors;

use libc::{SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process_group};

use super::NodeId;
use crate::os::process::{ProcStatus, current_syscall, has_open_inode};
use crate::os::sys;

/// The system calls that make an entry, and would fail at a link of that name.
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

/// Nobody sends these to end a wait, and most programs would fail at the `EINTR`.
const IGNORED_SIGNALS: [libc::c_int; 8] =
    [SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGWINCH, SIGURG];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller(pub u32);

/// A command line, or a script, and the terminal that it was started from. Each is `None` if it
/// cannot be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShellJob {
    group: Option<Pid>,
    pub session: Option<Pid>,
}

impl ShellJob {
    pub fn has_exited(self) -> bool {
        // The group of process 1 cannot be named, since -1 stands for all processes.
        let group = self.group.filter(|group| !group.is_init());
        group.is_some_and(|group| test_kill_process_group(group) == Err(Errno::SRCH))
    }
}

impl Caller {
    /// As the kernel gives one from outside our PID namespace.
    pub const UNKNOWN: Self = Self(0);

    /// Whether it has a signal that should end a wait. `None` if it cannot be seen.
    pub fn is_interrupted(self) -> Option<bool> {
        let ignored: u64 = IGNORED_SIGNALS.iter().map(|signal| 1 << (signal - 1)).sum();
        Some(ProcStatus::read(self.0)?.pending_signals()? & !ignored != 0)
    }

    /// Whether it is looking a name up in order to make an entry there. A lookup does
    /// not say. Where ptrace is restricted this cannot tell, and says no.
    pub(super) fn is_creating(self) -> bool {
        current_syscall(self.0).is_some_and(|number| CREATE_SYSCALLS.contains(&number))
    }

    /// Whether it has a descriptor for `node`. `None` if that cannot be seen, as before Linux 5.14.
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

    /// Whether it belongs to `process`, or was started by it.
    pub(super) fn descends_from(self, pid: u32) -> bool {
        let parent = |child: &ProcStatus| ProcStatus::read(child.ppid()?);
        successors(ProcStatus::read(self.0), parent).any(|status| status.tgid() == Some(pid))
    }

    /// Whether it is an `rm -r` that has walked into `folder`.
    pub(super) fn is_recursive_rm_in(self, folder: NodeId) -> bool {
        ProcStatus::read(self.0).is_some_and(|status| status.name() == Some("rm"))
            && self.has_open(folder) == Some(true)
    }

    /// Whether a tool that goes through lists has started it.
    pub(super) fn is_run_by_find_or_xargs(self) -> bool {
        let parent = ProcStatus::read(self.0).and_then(|status| ProcStatus::read(status.ppid()?));
        parent.is_some_and(|parent| matches!(parent.name(), Some("find" | "xargs")))
    }
}
