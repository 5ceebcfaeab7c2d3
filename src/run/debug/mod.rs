//! The debugger: breakpoints, stepping, and going back by replaying a recording of the run.
//!
//! A [`stepper::Stepper`] decides where a machine pauses, in a live run and in a replay alike. The
//! prompt, `out/ctl` and the debug adapter all give their commands to a [`session::Debugger`].

pub mod breakpoint;
pub mod command;
mod condition;
mod matcher;
pub mod profile;
pub mod recording;
pub mod replay;
mod replay_host;
pub mod resolver;
pub mod session;
pub mod stepper;
#[cfg(test)]
mod tests;
