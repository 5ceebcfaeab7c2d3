//! The system calls that have no safe wrapper. All `unsafe` code is here.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::{io, ptr};

use rusqlite::ffi as sqlite;
use rustix::process::Pid;

/// A set of blocked signals that a thread can wait for.
#[derive(Clone, Copy)]
pub struct BlockedSignals(libc::sigset_t);

impl BlockedSignals {
    /// Blocks `signals` in this thread and in the threads that it spawns later.
    pub fn block(signals: &[c_int]) -> Self {
        let mut set = MaybeUninit::uninit();
        // SAFETY: `sigemptyset` initialises the set, and the other calls only read or add to it.
        unsafe {
            libc::sigemptyset(set.as_mut_ptr());
            for &signal in signals {
                libc::sigaddset(set.as_mut_ptr(), signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, set.as_ptr(), ptr::null_mut());
            Self(set.assume_init())
        }
    }

    pub fn wait(&self) {
        let mut received = 0;
        // SAFETY: both pointers are to live, initialised values.
        unsafe { libc::sigwait(&self.0, &mut received) };
    }
}

/// Whether `signal` is set to `SIG_IGN`, as SIGHUP is under `nohup`.
pub fn is_signal_ignored(signal: c_int) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action this only fills in the old one, and all zeros is a valid value.
    unsafe {
        libc::sigaction(signal, ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

pub const COLOUR_RESET: &[u8] = b"\x1b[0m";

/// Installs handlers that write [`COLOUR_RESET`] to stdout before a signal ends or suspends us.
pub fn reset_colour_on_signals() {
    fn install(signal: c_int) {
        // SAFETY: the handler has the type that `signal` expects, and is async-signal-safe.
        unsafe { libc::signal(signal, reset_and_reraise as *const () as libc::sighandler_t) };
    }
    extern "C" fn reset_and_reraise(signal: c_int) {
        // SAFETY: all these calls are allowed in a signal handler, and get valid pointers.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::write(libc::STDOUT_FILENO, COLOUR_RESET.as_ptr().cast(), COLOUR_RESET.len());
            let mut set = std::mem::zeroed();
            libc::sigaddset(&mut set, signal);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
            libc::raise(signal);
        }
        // Reached only when a suspended process is continued.
        install(signal);
    }
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGQUIT, libc::SIGTSTP];
    signals.into_iter().filter(|&signal| !is_signal_ignored(signal)).for_each(install);
}

/// Returns the thread's process group, or `None` if it has exited or the group's leader is outside
/// our PID namespace. The kernel returns 0 for such a leader, which rustix assumes is impossible.
pub fn process_group_of(thread: Pid) -> Option<Pid> {
    // SAFETY: the call takes an integer, and touches no memory of ours.
    Pid::from_raw(unsafe { libc::getpgid(thread.as_raw_pid()) }.max(0))
}

/// Returns the thread's session ID, or `None` in the same cases as [`process_group_of`].
pub fn session_of(thread: Pid) -> Option<Pid> {
    // SAFETY: the call takes an integer, and touches no memory of ours.
    Pid::from_raw(unsafe { libc::getsid(thread.as_raw_pid()) }.max(0))
}

/// Whether any process has the file open for writing. The kernel refuses a read lease in that case,
/// so this tries to take one. `file` must be open read-only. `None` if the kernel cannot tell.
pub fn has_writer(file: BorrowedFd) -> Option<bool> {
    const F_SETSIG: c_int = 10;
    // SAFETY: these commands take an integer, and touch no memory of ours.
    let fcntl = |command, arg: c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, arg) };
    // The kernel signals us if a writer opens the file during our lease. Choose a harmless signal.
    fcntl(F_SETSIG, libc::SIGURG);
    if fcntl(libc::F_SETLEASE, libc::F_RDLCK) == 0 {
        fcntl(libc::F_SETLEASE, libc::F_UNLCK);
        return Some(false);
    }
    (io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock).then_some(true)
}

/// Takes a shared lock on one byte of `file` until it is closed. A folder cannot be write-locked,
/// so there the lock blocks no one and is only a marker. Some file systems lack these locks.
pub fn set_marker_lock(file: BorrowedFd, byte: u32) {
    lock_byte(file, libc::F_OFD_SETLK, libc::F_RDLCK, byte);
}

/// Whether [`set_marker_lock`] was called on another open file description of the same file.
pub fn has_marker_lock(file: BorrowedFd, byte: u32) -> bool {
    // A lock that covers more than this byte belongs to some other program.
    lock_byte(file, libc::F_OFD_GETLK, libc::F_WRLCK, byte)
        .is_some_and(|lock| c_int::from(lock.l_type) == libc::F_RDLCK && lock.l_len == 1)
}

fn lock_byte(file: BorrowedFd, command: c_int, kind: c_int, byte: u32) -> Option<libc::flock> {
    // SAFETY: all zeros is a valid `flock`.
    let mut lock: libc::flock = unsafe { MaybeUninit::zeroed().assume_init() };
    (lock.l_type, lock.l_start, lock.l_len) = (kind as _, byte as _, 1);
    // SAFETY: both commands take a pointer to a live `flock`, and do not retain it.
    (unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } == 0).then_some(lock)
}

/// Returns freed memory to the system. glibc would otherwise keep it in per-thread arenas.
pub fn release_free_memory() {
    // SAFETY: the call takes no pointer, and touches only memory that has been freed.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Stops glibc from keeping a daemon's freed memory. By default each thread has its own arena, which
/// shrinks only by more than the largest block freed so far, and `fuser` frees 16 MiB as it mounts.
pub fn limit_allocator_caching() {
    // With 2 MiB, the buffer of the largest FUSE read is still reused.
    #[cfg(target_env = "gnu")]
    for (parameter, value) in [
        (libc::M_ARENA_MAX, 2),
        (libc::M_MMAP_THRESHOLD, 2 << 20),
        (libc::M_TRIM_THRESHOLD, 2 << 20),
    ] {
        // SAFETY: the call takes no pointer, and only sets a parameter under the allocator's lock.
        unsafe { libc::mallopt(parameter, value) };
    }
}

/// Closes inherited descriptors other than stdio, so that the daemon keeps no caller's pipe open.
pub fn close_inherited_descriptors() {
    // SAFETY: the daemon calls this before it opens anything, so no value owns these descriptors.
    unsafe { libc::syscall(libc::SYS_close_range, 3_u32, u32::MAX, 0_u32) };
}

/// Registers an SQLite VFS that takes no locks and uses paths as given. SQLite would otherwise
/// resolve `/proc/self/fd/N` to a path that our own mount may cover.
pub fn register_sqlite_vfs(name: &'static CStr) {
    unsafe extern "C" fn keep_path(
        _: *mut sqlite::sqlite3_vfs,
        path: *const c_char,
        capacity: c_int,
        full_path: *mut c_char,
    ) -> c_int {
        // SAFETY: SQLite passes a C string, and a buffer of `capacity` bytes.
        unsafe { libc::snprintf(full_path, capacity as usize, c"%s".as_ptr(), path) };
        sqlite::SQLITE_OK
    }
    // SAFETY: a built-in VFS is a static value, and its copy is leaked, so it lives long enough.
    unsafe {
        let Some(unix) = sqlite::sqlite3_vfs_find(c"unix-none".as_ptr()).as_ref() else { return };
        let vfs =
            sqlite::sqlite3_vfs { zName: name.as_ptr(), xFullPathname: Some(keep_path), ..*unix };
        sqlite::sqlite3_vfs_register(Box::leak(Box::new(vfs)), 0);
    }
}

/// Returns the OS error that caused the connection's latest I/O error, if SQLite recorded one.
pub fn sqlite_os_error(connection: &rusqlite::Connection) -> Option<io::Error> {
    // SAFETY: the handle is valid while `connection` is borrowed, and the call only reads it.
    let errno = unsafe { sqlite::sqlite3_system_errno(connection.handle()) };
    (errno != 0).then(|| io::Error::from_raw_os_error(errno))
}

// Link the unwinder statically, so that there is one less shared library to load at startup.
#[cfg(target_env = "gnu")]
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
unsafe extern "C" {}
