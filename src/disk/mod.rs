//! File access relative to an open folder. Nothing here follows a symlink or uses
//! an absolute path, so a daemon mounted over its own folder never calls itself.

mod cache;
mod digest;
mod dir;
mod fingerprint;
mod meta;
mod replace;
mod writers;

pub use cache::StampCache;
pub use digest::Digest;
pub use dir::{Dir, Entry, is_hidden, magic_path, reason, split};
pub use fingerprint::{Fingerprint, Scrutiny};
pub use meta::{Identity, Kind, Meta, Stamp, file_clock};
pub use replace::{
    Replacement, clear_umask, is_scratch, lock_name, remove_if_abandoned, remove_seen,
};
pub use writers::{has_writer, open_between_probes};
