//! One run of one program: its limits, streams, confined files and history.

mod breakpoints;
mod confine;
mod control;
mod execution;
mod files;
mod footprint;
pub mod history;
mod host;
mod job;
mod listing;
mod load;
mod meter;
mod outcome;
mod state_dir;
mod supervisor;
mod writes;

pub use confine::{SETTINGS_FILE, Target, resolve};
pub use control::{Command, Control, Halt};
pub use execution::{Context, execute};
pub use footprint::Footprint;
pub use job::{Job, LimitOverrides, Limits, Origin, Tuning};
pub use listing::line_names;
pub use load::inspect;
pub use outcome::{Ending, Outcome, Snapshot};
pub use state_dir::StateDir;
pub use supervisor::{Channel, Destruction, Supervisor};
