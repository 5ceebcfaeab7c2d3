//! esofsd makes a folder a live programming environment for five esoteric languages.
//!
//! The product is the `esofsd` command, and this library offers nothing but its
//! entry point. docs/architecture.md explains the layers.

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
mod view;

pub use cli::main;
