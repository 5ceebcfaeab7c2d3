//! The commands that need no mount, through the real binary.

mod appending;
mod check;
mod confinement;
mod crashes;
mod dap_client;
mod debug_adapter;
mod debugging;
mod disks;
mod edit;
mod editor;
mod first_steps;
mod going_back;
mod grading;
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
mod words;
