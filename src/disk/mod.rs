//! File access relative to an open folder. Nothing here follows a symlink or uses
//! an absolute path, so a daemon mounted over its own folder never calls itself.

mod cache;
mod contents;
mod digest;
mod dir;
mod fingerprint;
mod free_space;
mod letter_case;
mod meta;
mod mtime_tag;
mod properties;
mod replace;
mod sharing;
mod stored_path;
mod symlinks;
mod temp_names;
mod writers;

pub use cache::StampCache;
pub use contents::{Contents, Pace, unpaced};
pub use digest::Digest;
pub use dir::{
    Dir, Entry, is_hidden, magic_path, overlap, reason, rebased, scan_open, split, sync_data,
};
pub use fingerprint::{Fingerprint, Scrutiny};
pub use free_space::{keep_reserve, shortfall, within_reserve};
pub use letter_case::differ_only_in_case;
pub use meta::{FolderId, Identity, Kind, Meta, Stamp, file_clock};
pub use mtime_tag::{is_signed, signed_time};
pub use properties::{LARGEST_ATTRIBUTE, Properties};
pub use replace::{
    Durability, Hindrance, Replacement, Tried, clear_umask, lock_name, patiently, remove_seen,
};
pub use sharing::Sharing;
pub use stored_path::StoredPath;
pub use temp_names::{is_scratch, remove_if_abandoned};
pub use writers::{WRITER_PATIENCE, expect_writer, has_writer, open_between_probes, writer_came};
