//! The thread behind a request.

use std::fs;
use std::iter::successors;

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process_group};

use super::NodeId;
use crate::os::process::Status;
use crate::os::sys;

/// The system calls that make an entry, and would fail at a link of that name.
const CREATING: &[libc::c_long] = &[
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
const INCIDENTAL: [libc::c_int; 8] = [
    libc::SIGSTOP,
    libc::SIGTSTP,
    libc::SIGTTIN,
    libc::SIGTTOU,
    libc::SIGCONT,
    libc::SIGCHLD,
    libc::SIGWINCH,
    libc::SIGURG,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller(pub u32);

/// A command line, or a script, and the terminal that it was started from. Each is `None` if it
/// cannot be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    group: Option<Pid>,
    pub session: Option<Pid>,
}

impl Job {
    pub fn is_over(self) -> bool {
        // The group of process 1 cannot be named, since -1 stands for all processes.
        let group = self.group.filter(|group| !group.is_init());
        group.is_some_and(|group| test_kill_process_group(group) == Err(Errno::SRCH))
    }
}

impl Caller {
    /// As the kernel gives one from outside our PID namespace.
    pub const UNSEEN: Self = Self(0);

    /// Whether it has a signal that should end a wait. `None` if it cannot be seen.
    pub fn is_interrupted(self) -> Option<bool> {
        let incidental: u64 = INCIDENTAL.iter().map(|signal| 1 << (signal - 1)).sum();
        Some(Status::of(self.0)?.pending_signals()? & !incidental != 0)
    }

    /// Whether it is looking a name up in order to make an entry there. A lookup does
    /// not say. Where ptrace is restricted this cannot tell, and says no.
    pub(super) fn is_creating(self) -> bool {
        // The thread may not have gone to sleep yet.
        for _ in 0..1000 {
            let Ok(call) = fs::read_to_string(format!("/proc/{}/syscall", self.0)) else { break };
            match call.split(' ').next().and_then(|number| number.parse().ok()) {
                Some(number) => return CREATING.contains(&number),
                None => std::thread::yield_now(),
            }
        }
        false
    }

    /// Whether it has a descriptor for `node`. `None` if that cannot be seen, as before Linux 5.14.
    pub(super) fn has_open(self, node: NodeId) -> Option<bool> {
        for descriptor in fs::read_dir(format!("/proc/{}/fdinfo", self.0)).ok()?.flatten() {
            let Ok(facts) = fs::read_to_string(descriptor.path()) else { continue };
            let inode = facts.lines().find_map(|line| line.strip_prefix("ino:"))?;
            if inode.trim().parse() == Ok(node.0) {
                return Some(true);
            }
        }
        Some(false)
    }

    pub(super) fn job(self) -> Job {
        let thread = i32::try_from(self.0).ok().and_then(Pid::from_raw);
        Job { group: thread.and_then(sys::group_of), session: thread.and_then(sys::session_of) }
    }

    pub(super) fn process(self) -> Option<u32> {
        Status::of(self.0)?.process()
    }

    /// Whether it belongs to `process`, or was started by it.
    pub(super) fn acts_for(self, process: u32) -> bool {
        let mut line = successors(Status::of(self.0), |child| Status::of(child.parent()?));
        line.any(|status| status.process() == Some(process))
    }

    /// Whether it is an `rm -r` that has walked into `folder`.
    pub(super) fn is_clearing(self, folder: NodeId) -> bool {
        Status::of(self.0).is_some_and(|own| own.name() == Some("rm"))
            && self.has_open(folder) == Some(true)
    }

    /// Whether a tool that goes through lists has started it.
    pub(super) fn is_handed_names(self) -> bool {
        let parent = Status::of(self.0).and_then(|own| Status::of(own.parent()?));
        parent.is_some_and(|parent| matches!(parent.name(), Some("find" | "xargs")))
    }
}
