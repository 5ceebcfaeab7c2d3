//! Whoever follows what a run does with files.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destruction {
    Replaced,
    Removed,
}

/// Paths are relative to the program's folder.
pub trait Witness: Send {
    /// Comes once for each entry that the result will depend on, and before the run looks at it. So
    /// any change is either seen by the run, or made when it is known to matter.
    fn will_read(&self, path: &Path);

    /// The last chance to stop the run before it writes over somebody else's work.
    fn before_write(&self);

    /// Comes before the run's first write to a file.
    fn will_write(&self, path: &Path);

    fn destroyed(&self, path: &Path, how: Destruction);
}
