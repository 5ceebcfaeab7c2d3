//! The languages. Each parses its text once into instructions, and executes
//! them against a [`Host`]. None of them knows of disks, threads or FUSE.

mod decimal;
mod fault;
mod ftw;
mod host;
mod input;
mod language;
mod machine;
mod memory;
mod naz;
pub mod opentxt;
#[cfg(test)]
mod properties;
mod registry;
pub mod rtzbf;
mod spin;
#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, expect(dead_code, reason = "only tests make assertions"))]
pub mod testing;
mod txt;
mod yate;

pub use fault::{Fault, Limit};
pub use host::{Host, Purpose, Stream};
pub use language::Language;
pub use machine::{Dialect, Explained, Intent, Loader, Machine, Options, Value, Variable, Yield};
pub use memory::{Budget, Charge, Metered};
pub use txt::{Standing, TxtKind};
