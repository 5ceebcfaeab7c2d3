//! Executes one run of a program, with its limits, streams, confined file access and history.

mod control;
mod debug;
mod deps;
mod execution;
mod files;
mod host;
mod job;
mod load;
mod outcome;
mod random;
mod replace;
mod run_io;
mod snapshot;
mod time_limits;

pub use control::{ControlCommand, HaltReason, RunControl};
pub use debug::breakpoint::{Breakpoint, BreakpointEdit, Breakpoints, Place};
pub use debug::command::{CommandError, DebugCommand, InspectCommand};
pub use debug::recording::Recording;
pub use debug::replay::{ReplayError, Replayer};
pub use debug::resolver::BreakpointResolver;
pub use debug::session::{DebugError, DebugReply, DebugTarget, Debugger};
pub use debug::stepper::Motion;
pub use deps::listing::{IgnoreFilter, line_names};
pub use deps::{Dependencies, FileChange, FileComparison};
pub use execution::{Execution, ExecutionContext, WakeCondition, execute};
pub use files::confine::{ConfinedPath, SETTINGS_FILE, resolve, resolve_folder, traversed_paths};
pub use files::hooks::{DestructiveOp, FileHooks, WriteDecision};
pub use job::{FolderLocation, Job, JobOptions, LimitOverrides, Limits, ProgramOrigin};
pub use load::{LoadedSource, inspect};
pub use outcome::{EndReason, Outcome, upstream_failure};
pub use replace::replace_file;
pub use run_io::{InputChunking, OutputChannel, RunIo};
pub use snapshot::{Instruction, MachineSnapshot, PauseCause, VariableChange, yaml_value};
