//! esofsd makes a folder a live programming environment for five esoteric languages.
//!
//! The product is the `esofsd` command, and this library offers nothing but its
//! entry point. docs/architecture.md explains the layers.

mod background;
mod catalog;
mod cli;
mod daemon;
mod disk;
mod editor;
mod fatal;
#[cfg(fuzzing)]
pub mod fuzz;
mod lang;
mod linger;
mod mount;
mod planner;
mod process;
mod run;
mod settings;
mod source;
mod sys;
mod view;

pub use cli::main;
