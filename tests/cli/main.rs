//! The commands that need no mount, through the real binary.

mod appending;
mod check;
mod confinement;
mod crashes;
mod debugging;
mod disks;
mod editor;
mod history;
mod history_store;
mod limits;
mod listings;
mod manual;
mod released;
mod run;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
mod testing;
mod undo;
mod watch;
