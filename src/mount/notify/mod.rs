//! Manages the notification helper, a child process that raises inotify events through the mount.
//!
//! A daemon thread cannot do this, since it would wait for replies from its own process. If the
//! daemon were killed meanwhile, the thread would keep /dev/fuse open, and so would wait forever.

pub mod cache_invalidator;
pub mod helper_process;
pub mod queue;
mod targets;

use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;

use self::helper_process::is_supported;
use self::queue::NotificationQueue;
use self::targets::{NotifyTouch, TouchResolver};
use crate::daemon::Daemon;
use crate::disk::error_text;
use crate::os::background::DetachedThread;
use crate::os::mount_table::{FS_SUBTYPE, MountEntry};
use crate::view::View;

/// The helper reads NUL-terminated paths, and acknowledges an empty path with one byte.
struct HelperPipes(ChildStdin, ChildStdout);

enum ChildState {
    NotStarted,
    Running(Child),
    Stopped,
}

pub struct NotifyHelper {
    view: Arc<View>,
    mount: MountEntry,
    child: Mutex<ChildState>,
}

impl NotifyHelper {
    /// Records a problem if the helper cannot work on this kernel.
    pub fn check_support(daemon: &Daemon) {
        if !is_supported() {
            daemon.add_problem(
                "editors are not notified of runs, because openat2 is missing; \
                 that needs Linux 5.6 or later",
            );
        }
    }

    pub fn start(
        view: Arc<View>,
        queue: Arc<NotificationQueue>,
        mount: MountEntry,
    ) -> io::Result<Arc<Self>> {
        let helper = Arc::new(Self { view, mount, child: Mutex::new(ChildState::NotStarted) });
        let worker = helper.clone();
        DetachedThread::spawn("notify", move || worker.run(&queue))?;
        Ok(helper)
    }

    /// Kills and reaps the helper, so that it does not remain as a zombie after the daemon exits.
    pub fn stop(&self) {
        self.replace_child(ChildState::Stopped);
    }

    fn run(&self, queue: &NotificationQueue) {
        let mut pipes = self.spawn();
        let resolver = TouchResolver { backing: self.view.backing.clone() };
        let mut has_logged = false;
        loop {
            let touches = resolver.resolve_all(&queue.wait());
            if touches.is_empty() {
                continue;
            }
            // Restart the helper if the send fails, since it may have been killed.
            pipes = pipes
                .and_then(|pipes| pipes.send(&touches))
                .or_else(|_| self.spawn()?.send(&touches));
            self.view.backing.nodes.lock().locked_by_helper = None;
            resolver.finish(&touches);
            if let Err(error) = &pipes
                && !matches!(*self.child.lock(), ChildState::Stopped)
                && !std::mem::replace(&mut has_logged, true)
            {
                let cause = error_text(error);
                self.view.daemon().log.write(&format!(
                    "editors may miss changes, \
                     because the process that notifies them has failed: {cause}"
                ));
            }
        }
    }

    fn spawn(&self) -> io::Result<HelperPipes> {
        // This path still refers to the running binary after an upgrade has replaced the file.
        let mut command = Command::new("/proc/self/exe");
        let MountEntry { device, mountpoint, .. } = &self.mount;
        command.arg0(FS_SUBTYPE).args(["mount", "--herald", &device.to_string()]).arg(mountpoint);
        // A separate process group shields the helper from Ctrl-C and Ctrl-Z.
        command.current_dir("/").process_group(0);
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let pipes = process.stdin.take().zip(process.stdout.take());
        self.replace_child(ChildState::Running(process));
        let (stdin, stdout) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(HelperPipes(stdin, stdout))
    }

    fn replace_child(&self, next: ChildState) {
        let mut child = self.child.lock();
        let previous = match *child {
            ChildState::Stopped => next,
            _ => std::mem::replace(&mut *child, next),
        };
        // Kill the helper before forgetting its PID, or a request still in flight from it would be
        // treated as a user's write.
        if let ChildState::Running(mut process) = previous {
            let _ = process.kill().and_then(|()| process.wait());
        }
        let pid = if let ChildState::Running(helper) = &*child { Some(helper.id()) } else { None };
        self.view.notify.set_helper(pid);
    }
}

impl HelperPipes {
    /// Blocks until the helper has performed all of `touches`.
    fn send(mut self, touches: &[NotifyTouch]) -> io::Result<Self> {
        let mut message = Vec::new();
        for touch in touches {
            message.extend(touch.path().as_os_str().as_bytes());
            message.push(0);
        }
        message.push(0);
        self.0.write_all(&message)?;
        self.1.read_exact(&mut [0])?;
        Ok(self)
    }
}
