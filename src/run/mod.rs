//! One run of one program: its limits, streams, confined files and history.

mod control;
mod debug;
mod deps;
mod execution;
mod files;
mod host;
mod job;
mod load;
mod outcome;
mod run_io;
mod time_limits;

pub use control::{Command, Control, Halt};
pub use debug::breakpoint::Breakpoint;
pub use debug::resolver::Landings;
pub use deps::file_state::Likeness;
pub use deps::listing::{Ignored, line_names};
pub use deps::{FileChange, Footprint};
pub use execution::{Context, Execution, Sleep, execute};
pub use files::confine::{SETTINGS_FILE, Target, entries_on_the_way, resolve, resolve_folder};
pub use files::hooks::{Clearance, Destruction, Witness};
pub use job::{Job, LimitOverrides, Limits, Location, Origin, Tuning};
pub use load::inspect;
pub use outcome::{Ending, Instruction, Outcome, Snapshot, upstream_failure};
pub use run_io::{Channel, Pieces, Supervisor};
