//! Breakpoints: parsing them, resolving them to instructions, and matching them during a run.

pub mod breakpoint;
pub mod matcher;
pub mod resolver;
