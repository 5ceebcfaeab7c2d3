//! Where the model's programs get their input. It is the same in every folder, for a whole seed.

use std::path::Path;

use crate::catalog::ProgramPath;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PipelineSetup {
    #[default]
    NoPipeline,
    /// p.txt reads q.txt, which reads a/q.txt if there is such a folder.
    Pipeline,
    /// The same, and no change starts q.txt on its own account.
    PassivePipeline,
}

impl PipelineSetup {
    /// From the program's folder.
    pub fn upstream_of(self, name: &Path) -> Option<ProgramPath> {
        let folder = if name == Path::new("p.txt") { "" } else { "a" };
        (self != Self::NoPipeline).then(|| ProgramPath::file(Path::new(folder), "q.txt".as_ref()))
    }

    pub fn is_passive(self, path: &Path) -> bool {
        self == Self::PassivePipeline && path.ends_with("q.txt")
    }
}
