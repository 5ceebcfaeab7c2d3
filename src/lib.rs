//! esofsd makes a folder a live programming environment for five esoteric languages.
//!
//! This library exports only the entry point of the `esofsd` command. See docs/architecture.md.

mod catalog;
mod cli;
mod daemon;
mod disk;
mod editor;
#[cfg(fuzzing)]
pub mod fuzz;
mod history;
mod lang;
mod mount;
mod os;
mod planner;
mod run;
mod settings;
mod source;
mod testing;
mod view;

pub use cli::main;
