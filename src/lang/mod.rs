//! The languages. Each parses its text once into instructions, and executes
//! them against a [`Host`]. None of them knows of disks, threads or FUSE.

mod calls;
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
#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, expect(dead_code, reason = "only tests make assertions"))]
pub mod testing;
mod txt;
mod yate;

pub use fault::{Fault, Limit};
pub use host::{Host, Purpose, Stream};
pub use language::Language;
pub use machine::{Dialect, Intent, Loader, Machine, Options, Value, Variable, Yield};
pub use memory::{Budget, Charge, Metered};
pub use outline::{Destination, Explained, Outline, Part, Role};
pub use output_buffer::Printout;
pub use txt::{Standing, TxtKind};
