//! File access relative to an open folder. Only [`Dir::open`] follows symlinks or takes an absolute
//! path, so a daemon mounted over its own folder never sends requests to itself.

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
pub use contents::{FileRange, ProgressFn, no_progress};
pub use digest::Digest;
pub use dir::{
    Dir, DirEntry, WeakDir, error_text, is_hidden, paths_overlap, proc_fd_path, rebase_path,
    scan_fd, split_path, sync_data,
};
pub use fingerprint::{CompareBy, Fingerprint};
pub use free_space::{check_free_space, space_shortfall, with_space_check};
pub use letter_case::{differ_only_in_case, fold_case};
pub use meta::{FileId, FileStamp, FolderId, Kind, Meta, coarse_now, file_time_boundary};
pub use mtime_tag::{has_mtime_tag, tagged_mtime};
pub use properties::{FileProperties, MAX_XATTR_BYTES};
pub use replace::{
    AtomicFile, Conflict, ConflictResult, Durability, clear_umask, lock_name, remove_if_unchanged,
    retry_while_in_use,
};
pub use sharing::RemoteFs;
pub use stored_path::StoredPath;
pub use temp_names::{is_temp_name, remove_if_abandoned};
pub use writers::{
    WRITER_TIMEOUT, clear_expected_writer, expect_writer, has_writer, open_between_probes,
};
