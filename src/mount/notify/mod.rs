//! The daemon's side of the herald, the process that raises inotify events through the mount.
//!
//! A thread of our own cannot do that. If the daemon were killed while that thread waited for our
//! answer, it would keep /dev/fuse open, and so wait for ever.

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

use self::helper_process::can_knock;
use self::queue::Alerts;
use self::targets::{Knock, Knocks};
use crate::disk::reason;
use crate::os::background::Background;
use crate::os::mount_table::{MountEntry, NAME};
use crate::view::View;

/// The ends of its pipes. It gets paths that end in NUL, and answers an empty one with a byte.
struct Line(ChildStdin, ChildStdout);

enum Post {
    Vacant,
    Taken(Child),
    Abolished,
}

pub struct Herald {
    view: Arc<View>,
    mount: MountEntry,
    post: Mutex<Post>,
}

impl Herald {
    pub fn start(view: Arc<View>, alerts: Arc<Alerts>, mount: MountEntry) -> io::Result<Arc<Self>> {
        if !can_knock() {
            view.daemon().add_problem(
                "editors are not told of runs, because openat2 is missing; \
                 that needs Linux 5.6 or later",
            );
        }
        let herald = Arc::new(Self { view, mount, post: Mutex::new(Post::Vacant) });
        let served = herald.clone();
        Background::start("alerts", move || served.pass_on(&alerts))?;
        Ok(herald)
    }

    /// It would end with the daemon anyway, but then nobody might reap it.
    pub fn stop(&self) {
        self.replace(Post::Abolished);
    }

    fn pass_on(&self, alerts: &Alerts) {
        let mut line = self.appoint();
        let targets = Knocks { backing: self.view.backing.clone() };
        let mut has_complained = false;
        loop {
            let knocks = targets.knocks_for(&alerts.wait());
            if knocks.is_empty() {
                continue;
            }
            // Somebody may have killed it.
            line = line
                .and_then(|line| line.knock(&knocks))
                .or_else(|_| self.appoint()?.knock(&knocks));
            targets.knocked(&knocks);
            if let Err(error) = &line
                && !matches!(*self.post.lock(), Post::Abolished)
                && !std::mem::replace(&mut has_complained, true)
            {
                let cause = reason(error);
                self.view.daemon().log.write(&format!(
                    "editors may miss changes, \
                     because the process that tells them has failed: {cause}"
                ));
            }
        }
    }

    fn appoint(&self) -> io::Result<Line> {
        // This still leads to our own code after an upgrade has replaced the file.
        let mut command = Command::new("/proc/self/exe");
        command
            .arg0(NAME)
            .args(["mount", "--herald", &self.mount.device.to_string()])
            .arg(&self.mount.mountpoint);
        // A group of its own keeps Ctrl-C and Ctrl-Z away from it.
        command.current_dir("/").process_group(0);
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let pipes = process.stdin.take().zip(process.stdout.take());
        self.replace(Post::Taken(process));
        pipes.map(|(to, from)| Line(to, from)).ok_or_else(|| io::ErrorKind::BrokenPipe.into())
    }

    fn replace(&self, next: Post) {
        let mut post = self.post.lock();
        let leaving = match *post {
            Post::Abolished => next,
            _ => std::mem::replace(&mut *post, next),
        };
        // A last knock must still be known for one, so the process goes before the view hears of it.
        if let Post::Taken(mut process) = leaving {
            let _ = process.kill().and_then(|()| process.wait());
        }
        self.view.notify.set_helper(if let Post::Taken(process) = &*post {
            Some(process.id())
        } else {
            None
        });
    }
}

impl Line {
    /// Returns once they are all done.
    fn knock(mut self, knocks: &[Knock]) -> io::Result<Self> {
        let mut message = Vec::new();
        for knock in knocks {
            message.extend(knock.path().as_os_str().as_bytes());
            message.push(0);
        }
        message.push(0);
        self.0.write_all(&message)?;
        self.1.read_exact(&mut [0])?;
        Ok(self)
    }
}
