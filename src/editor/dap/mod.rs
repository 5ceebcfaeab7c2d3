//! The debug adapter: the Debug Adapter Protocol (DAP) on top of the debugger in `run/debug/`.
//!
//! Three threads take part. One reads the editor's requests, one runs the program, and the session
//! handles the messages of both in order.

mod breakpoints;
mod connection;
mod debuggee;
mod inspection;
mod protocol;
mod run_thread;
mod session;
mod sources;

pub use run_thread::Launch;
pub use session::serve;
