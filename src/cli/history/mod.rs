//! `esofsd history`, `restore` and `undo`.

mod archive;
mod chain;
mod diff;
pub mod list;
pub mod restore;
mod spot;
pub mod undo;
