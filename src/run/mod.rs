//! One run of one program: its limits, streams, confined files and history.

mod allowance;
mod attempts;
mod breakpoints;
mod commit;
mod confine;
mod control;
mod execution;
mod files;
mod footprint;
pub mod history;
mod host;
mod job;
mod journal;
mod listing;
mod load;
mod meter;
mod obstacle;
mod outcome;
mod seen;
mod state_dir;
mod supervisor;
mod witness;
mod writes;

pub use confine::{SETTINGS_FILE, Target, resolve, resolve_folder};
pub use control::{Command, Control, Halt};
pub use execution::{Context, Execution, Sleep, execute};
pub use footprint::{FileChange, Footprint};
pub use job::{Job, LimitOverrides, Limits, Location, Origin, Tuning};
pub use listing::{Ignored, line_names};
pub use load::inspect;
pub use outcome::{Ending, Outcome, Snapshot, upstream_failure};
pub use seen::Likeness;
pub use state_dir::StateDir;
pub use supervisor::{Channel, Pieces, Supervisor};
pub use witness::{Clearance, Destruction, Witness};
