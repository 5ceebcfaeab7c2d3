//! The interpreters. Each parses its source once into instructions, and does all I/O through the
//! [`Host`] trait, so no interpreter deals with disks, threads or FUSE.

mod call_stack;
mod completion;
mod decimal;
#[cfg(test)]
mod diagnostic_tests;
mod fast_loop;
mod fault;
mod ftw;
mod host;
mod input;
mod language;
mod machine;
mod memory;
mod naz;
pub mod opentxt;
mod outline;
mod output_buffer;
#[cfg(test)]
pub mod property_tests;
mod registry;
pub mod rtzbf;
mod symbol;
#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, expect(dead_code, reason = "only tests make assertions"))]
pub mod testing;
mod traps;
mod txt;
mod words;
mod yate;

pub use completion::{Candidate, CodePart, Completion};
pub use fault::{Fault, Limit};
pub use host::{AccessPurpose, Host, StdStream};
pub use language::Language;
pub use machine::{
    DebugValue, DebugVariable, DebugVariableId, Dialect, LanguageOptions, LoadContext, LoadMode,
    Machine, Yield,
};
pub use memory::{Budget, Charge, MeteredVec, Reclaim};
pub use outline::{ExplainedOp, LinkTarget, Outline, SyntaxKind, SyntaxToken};
pub use output_buffer::OutputBuffer;
pub use symbol::{Symbol, SymbolKind, SymbolRole};
pub use traps::{StructuralTraps, TrapRules};
pub use txt::{TxtClass, TxtKind};
pub use words::{Style, WordsLanguage};
