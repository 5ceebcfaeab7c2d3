//! What the daemon reports: statuses, `esofsd watch` events and warnings.

pub mod folder_warnings;
pub mod observer;
pub mod problems;
pub mod status;
pub mod subscribers;
pub mod watch_event;
pub mod yaml;
