//! Whether a run may write and why, in the words that `out/status` uses.

use std::fmt;

use crate::history::HoldReason;
use crate::settings::WriteMode;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WritePermission {
    Allowed(AllowReason),
    /// The run is held: it is stopped before its first write.
    Denied(HoldReason),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AllowReason {
    /// A user saved the program. Contains the process name if the save went through the mount.
    Saved(Option<String>),
    InputChanged(Option<String>),
    Restored,
    /// The change was not an edit, but the program had not been denied writes before it.
    NotHeld,
    Chain,
    Stdin,
    Requested,
    /// A user wrote `run` to the program's own `out/ctl`. `writes: ask` accepts no other reason.
    RunCommand,
}

impl WritePermission {
    /// Whether writes are denied, and a request such as opening the output would allow them.
    pub fn can_be_requested(&self) -> bool {
        matches!(self, Self::Denied(reason) if *reason != HoldReason::Ask)
    }

    /// Applies the `writes:` setting. Under `ask`, only `run` in `out/ctl` allows writes.
    pub fn under(self, mode: WriteMode) -> Self {
        let is_allowed = mode == WriteMode::Auto || self == Self::Allowed(AllowReason::RunCommand);
        if is_allowed { self } else { Self::Denied(HoldReason::Ask) }
    }
}

impl fmt::Display for WritePermission {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        use AllowReason::*;
        let place = |process: &Option<String>| match process {
            Some(name) => format!("through the mount by {name}"),
            None => "directly in the folder".into(),
        };
        match self {
            Self::Denied(HoldReason::MayBeNotes) => out.write_str("denied: it looks like notes"),
            Self::Denied(reason) => write!(out, "denied: {reason}"),
            Self::Allowed(Saved(by)) => write!(out, "allowed: saved {}", place(by)),
            Self::Allowed(InputChanged(by)) => write!(out, "allowed: input changed {}", place(by)),
            Self::Allowed(Restored) => out.write_str("allowed: the program itself was restored"),
            Self::Allowed(NotHeld) => out.write_str("allowed: it was not held before this change"),
            Self::Allowed(Chain) => out.write_str("allowed: started by another program's write"),
            Self::Allowed(Stdin) => out.write_str("allowed: it was given input"),
            Self::Allowed(Requested) => out.write_str("allowed: requested through out/"),
            Self::Allowed(RunCommand) => out.write_str("allowed: started by `run` in out/ctl"),
        }
    }
}
