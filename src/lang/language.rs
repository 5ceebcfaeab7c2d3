//! A language's metadata and entry points.

use std::fmt;
use std::sync::Arc;

use super::{Completion, Dialect, Fault, LoadContext, Machine, Outline};
use crate::source::Source;

type LoadFn = fn(&Arc<Source>, &mut LoadContext) -> Result<Box<dyn Machine>, Fault>;
type ExplainFn = fn(&Arc<Source>, &mut LoadContext, &mut Outline) -> Result<(), Fault>;

pub struct Language {
    /// The name used by `--lang` and esofs.yaml.
    pub name: &'static str,
    pub title: &'static str,
    /// The extension of source files, without the leading dot.
    pub extension: &'static str,
    /// Whether programs in this language can write or remove files.
    pub changes_files: bool,
    pub dialects: &'static [Dialect],
    pub load: LoadFn,
    /// Describes a source in an `Outline`, and reports every diagnostic that `load` would.
    pub explain: ExplainFn,
    /// Says what can follow a source, which is the text before an editor's cursor.
    pub complete: fn(&Arc<Source>, &LoadContext) -> Completion,
}

impl PartialEq for Language {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Language {}

impl fmt::Debug for Language {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)
    }
}
