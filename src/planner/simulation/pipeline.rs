//! Where the simulated programs get their input. A seed uses one setup for all folders.

use std::path::Path;

use crate::catalog::ProgramPath;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PipelineSetup {
    #[default]
    NoPipeline,
    /// p.txt reads q.txt, which reads a/q.txt if there is such a folder.
    Pipeline,
    /// Like `Pipeline`, but q.txt starts only when its output is needed.
    PassivePipeline,
}

impl PipelineSetup {
    /// The program whose output `name` reads, relative to the folder of `name`.
    pub fn upstream_of(self, name: &Path) -> Option<ProgramPath> {
        let folder = if name == Path::new("p.txt") { "" } else { "a" };
        (self != Self::NoPipeline).then(|| ProgramPath::file(Path::new(folder), "q.txt".as_ref()))
    }

    pub fn is_passive(self, path: &Path) -> bool {
        self == Self::PassivePipeline && path.ends_with("q.txt")
    }
}
