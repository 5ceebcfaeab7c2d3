//! What tools have lately done with a folder's generated links.

use std::collections::HashMap;
use std::ffi::OsString;
use std::time::Instant;

#[derive(Clone, Copy)]
pub(super) enum Mark {
    Promised,
    /// At this revision of its folder.
    Removed(u64),
}

/// By the name of the link's program.
#[derive(Default)]
pub(super) struct LinkMemory(pub HashMap<Option<OsString>, (Mark, Instant)>);
