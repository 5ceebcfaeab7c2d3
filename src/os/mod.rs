//! Operating system interfaces: system calls, threads, /proc and the mount table.

pub mod background;
pub mod fatal;
pub mod mount_table;
pub mod process;
pub mod spin_wait;
pub mod sys;
