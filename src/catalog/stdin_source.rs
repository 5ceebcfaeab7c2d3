//! What `stdin_from` stands for.

use std::path::{Path, PathBuf};

use super::{Address, Catalog};
use crate::disk::{Scrutiny, split};
use crate::run::resolve_folder;
use crate::settings::Plan;
use crate::source::Diagnostic;

/// In programs. Each request for the last one's output checks them all.
pub const LONGEST_PIPELINE: usize = 32;

/// As an entry that a run has looked at, this stands for the choice of a folder's current program.
pub const CURRENT_PROGRAM: &str = ".current";

/// From the folder of the program that reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StdinSource {
    File(PathBuf),
    Output(Address),
}

pub struct Guide<'a> {
    /// Gives a folder's current program.
    pub current: &'a dyn Fn(&Path) -> Option<Address>,
    /// Hears of each entry that the answer depends on before it is looked at, by its path from the
    /// program's folder.
    pub will_look: &'a dyn Fn(&Path),
}

impl Catalog {
    pub fn stdin_source(
        &self,
        reader: &Address,
        plan: &Plan,
        guide: &Guide,
    ) -> Result<Option<StdinSource>, Box<Diagnostic>> {
        let Some(path) = &plan.stdin_from else { return Ok(None) };
        let Some(upstream) = self.program_at(&reader.folder, path, guide) else {
            return Ok(Some(StdinSource::File(path.clone())));
        };
        self.check_pipeline(reader, upstream.within(&reader.folder), guide)?;
        Ok(Some(StdinSource::Output(upstream)))
    }

    /// The same, where nothing is known of edits.
    pub fn stdin_source_at_rest(
        &self,
        reader: &Address,
        plan: &Plan,
    ) -> Result<Option<StdinSource>, Box<Diagnostic>> {
        let current = &|folder: &Path| self.current(folder, &self.settings(folder), Vec::new);
        self.stdin_source(reader, plan, &Guide { current, will_look: &|_| () })
    }

    /// The program whose output a mount shows at `path`. It wins over a stored copy of that output,
    /// which would be stale.
    fn program_at(&self, folder: &Path, path: &Path, guide: &Guide) -> Option<Address> {
        if !path.ends_with("out/stdout") {
            return None;
        }
        let place = path.parent()?.parent()?;
        let dir = self.root.descend(folder).ok()?;
        let of_file = || {
            let (above, name) = split(place);
            let name =
                Path::new(name).file_stem().filter(|_| place.extension() == Some("d".as_ref()))?;
            let program = Address::file(&resolve_folder(&dir, above, guide.will_look)?, name);
            (guide.will_look)(&program.folder.join(CURRENT_PROGRAM));
            let from_root = program.within(folder);
            self.exists(&from_root, &self.settings(&from_root.folder)).then_some(program)
        };
        of_file().or_else(|| {
            let place = resolve_folder(&dir, place, guide.will_look)?;
            (guide.will_look)(&place.join(CURRENT_PROGRAM));
            (guide.current)(&folder.iter().chain(&place).collect::<PathBuf>())?.seen_from(folder)
        })
    }

    /// A cycle that `reader` only feeds on is left to those who are in it.
    fn check_pipeline(
        &self,
        reader: &Address,
        upstream: Address,
        guide: &Guide,
    ) -> Result<(), Box<Diagnostic>> {
        let unheard = Guide { current: guide.current, will_look: &|_| () };
        let (mut stages, mut next) = (vec![reader.clone()], Some(upstream));
        while let Some(stage) = next.clone()
            && !stages.contains(&stage)
        {
            if stages.len() == LONGEST_PIPELINE {
                let message =
                    format!("`stdin_from` leads through more than {LONGEST_PIPELINE} programs");
                return Err(Diagnostic::error(message).help("shorten the pipeline").into());
            }
            let path = self.plan(&stage, Scrutiny::Times).stdin_from;
            let above = path.and_then(|path| self.program_at(&stage.folder, &path, &unheard));
            next = above.map(|above| above.within(&stage.folder));
            stages.push(stage);
        }
        if next.as_ref() != Some(reader) {
            return Ok(());
        }
        let shown =
            |stage: &Address| Address::new(Path::new(""), stage.program.clone()).to_string();
        let names: Vec<_> = stages.iter().chain([reader]).map(shown).collect();
        let message =
            format!("`stdin_from` in esofs.yaml makes a cycle: {}", names.join(" reads "));
        let remedy = "give the first program another input; \
            a `stdin_from` outside `programs:` is for all programs of the folder";
        Err(Diagnostic::error(message).help(remedy).into())
    }
}
