//! Reads information about processes and threads from /proc.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub fn pid_namespace() -> Option<u64> {
    Some(fs::metadata("/proc/self/ns/pid").ok()?.ino())
}

/// Returns the names of the processes that hold an `flock` on a file with this inode number.
pub fn flock_holders(inode: u64) -> Vec<String> {
    let holder = |line: &str| match *line.split_whitespace().collect::<Vec<_>>() {
        [_, "FLOCK", _, _, pid, file, ..] if file.ends_with(&format!(":{inode}")) => {
            Some(ProcStatus::read(pid.parse().ok()?)?.name()?.into())
        }
        _ => None,
    };
    // Retry if no holder is found: /proc/locks can skip entries while other locks are released.
    let read = |_| fs::read_to_string("/proc/locks").unwrap_or_default();
    let mut attempts = (0..8).map(read).map(|locks| locks.lines().filter_map(holder).collect());
    attempts.find(|holders: &Vec<_>| !holders.is_empty()).unwrap_or_default()
}

/// Returns a process that has `folder` open with `O_PATH`, and whose executable is not ours.
pub fn other_program_holding(folder: &Path) -> Option<u32> {
    let executable = |process: &Path| {
        fs::metadata(process.join("exe")).ok().map(|file| (file.dev(), file.ino()))
    };
    // In /proc/PID/fd, the symlink for an `O_PATH` descriptor has no permission bits set.
    let is_folder = |link: fs::DirEntry| {
        fs::read_link(link.path()).is_ok_and(|target| target == folder)
            && link.metadata().is_ok_and(|link| link.mode() & 0o777 == 0)
    };
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let (pid, process) = (process.file_name().to_str()?.parse().ok()?, process.path());
        let is_holder = fs::read_dir(process.join("fd")).ok()?.flatten().any(is_folder);
        (is_holder && executable(&process)? != executable("/proc/self".as_ref())?).then_some(pid)
    })
}

/// Returns the number of the system call that `thread` is blocked in, or `None` if /proc withholds
/// it, as it does where ptrace is restricted.
pub fn current_syscall(thread: u32) -> Option<libc::c_long> {
    // Retry, because the /proc file says "running" until the thread has gone to sleep.
    for _ in 0..1000 {
        let syscall = fs::read_to_string(format!("/proc/{thread}/syscall")).ok()?;
        match syscall.split(' ').next().and_then(|number| number.parse().ok()) {
            Some(number) => return Some(number),
            None => std::thread::yield_now(),
        }
    }
    None
}

/// Whether `thread` has `inode` open. `None` if /proc shows no inode numbers (before Linux 5.14).
pub fn has_open_inode(thread: u32, inode: u64) -> Option<bool> {
    for descriptor in fs::read_dir(format!("/proc/{thread}/fdinfo")).ok()?.flatten() {
        let Ok(fdinfo) = fs::read_to_string(descriptor.path()) else { continue };
        let number = fdinfo.lines().find_map(|line| line.strip_prefix("ino:"))?;
        if number.trim().parse() == Ok(inode) {
            return Some(true);
        }
    }
    Some(false)
}

/// The contents of /proc/ID/status, for a process or a thread.
pub struct ProcStatus(String);

impl ProcStatus {
    /// Returns `None` if the process or thread has exited, or is not visible.
    pub fn read(id: u32) -> Option<Self> {
        Some(Self(String::from_utf8_lossy(&fs::read(format!("/proc/{id}/status")).ok()?).into()))
    }

    pub fn name(&self) -> Option<&str> {
        self.field("Name:")
    }

    /// Returns the ID of the process that the thread belongs to.
    pub fn tgid(&self) -> Option<u32> {
        self.field("Tgid:")?.parse().ok()
    }

    pub fn ppid(&self) -> Option<u32> {
        self.field("PPid:")?.parse().ok()
    }

    /// Returns a mask of the pending signals that are not blocked. The lowest bit is signal 1.
    pub fn pending_signals(&self) -> Option<u64> {
        let set = |key| u64::from_str_radix(self.field(key)?, 16).ok();
        Some((set("SigPnd:")? | set("ShdPnd:")?) & !set("SigBlk:")?)
    }

    fn field(&self, key: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(key)).map(str::trim)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProcessState {
    /// Running, runnable, or waiting for the disk.
    Busy,
    Sleeping,
    Exited,
}

impl ProcessState {
    /// Reads the state of the process's main thread.
    pub fn read(pid: u32) -> Self {
        match read_stat(pid).and_then(|(_, fields)| fields.bytes().next()) {
            None | Some(b'Z' | b'X') => Self::Exited,
            Some(b'R' | b'D') => Self::Busy,
            Some(_) => Self::Sleeping,
        }
    }
}

/// Returns the process's name, and its start time in clock ticks since boot.
pub fn name_and_start_time(pid: u32) -> Option<(String, u64)> {
    let (name, fields) = read_stat(pid)?;
    Some((name, fields.split(' ').nth(19)?.parse().ok()?))
}

/// Splits /proc/PID/stat into the name, which may contain parentheses, and the fields after it.
fn read_stat(pid: u32) -> Option<(String, String)> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    let (name, fields) = stat.split_once('(')?.1.rsplit_once(") ")?;
    Some((name.into(), fields.into()))
}
