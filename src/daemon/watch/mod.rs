//! Watching the disk: inotify, polling, and answering the disk queries of the planner.

pub mod disk_queries;
pub mod inotify;
pub mod poller;
