//! The commands that need no mount, through the real binary.

mod check;
mod confinement;
mod debugging;
mod history;
mod limits;
mod listings;
mod manual;
mod run;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
mod testing;
mod watch;
