//! What /proc tells about the thread behind a request.

use std::fs;

use crate::view::Caller;

/// The system calls that make a folder or a symlink.
const CREATING: &[libc::c_long] = &[
    libc::SYS_mkdirat,
    libc::SYS_symlinkat,
    libc::SYS_linkat,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_mkdir,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_symlink,
];

/// 0 for one outside our PID namespace.
#[derive(Clone, Copy, Debug)]
pub struct Thread(pub u32);

impl Thread {
    /// Whether it has a signal that it would act on. `None` if it cannot be seen.
    pub fn is_signalled(self) -> Option<bool> {
        let status = fs::read(format!("/proc/{}/status", self.0)).ok()?;
        let status = String::from_utf8_lossy(&status);
        let mask = |key| {
            u64::from_str_radix(status.lines().find_map(|line| line.strip_prefix(key))?.trim(), 16)
                .ok()
        };
        Some((mask("SigPnd:")? | mask("ShdPnd:")?) & !mask("SigBlk:")? != 0)
    }
}

impl Caller for Thread {
    fn process(&self) -> u32 {
        self.0
    }

    /// A lookup does not say what it is for. Where ptrace is restricted this cannot tell, and says
    /// no.
    fn is_creating(&self) -> bool {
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
}
