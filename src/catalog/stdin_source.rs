//! Resolves the `stdin_from` setting to a file or to another program's output.

use std::path::{Path, PathBuf};

use super::{Catalog, ProgramPath};
use crate::disk::{CompareBy, split_path};
use crate::run::resolve_folder;
use crate::settings::RunSettings;
use crate::source::Diagnostic;

/// The most programs in a pipeline. This bounds the cost of checking them all when output is read.
pub const MAX_PIPELINE_LEN: usize = 32;

/// A fake file name. As a run's input, it stands for "which program this folder's `out/` shows".
pub const CURRENT_PROGRAM_MARKER: &str = ".current";

/// Where `stdin_from` takes input from. Paths are relative to the reading program's folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StdinSource {
    File(PathBuf),
    Output(ProgramPath),
}

pub struct ResolveContext<'a> {
    /// Returns the program that a folder's `out/` shows.
    pub current: &'a dyn Fn(&Path) -> Option<ProgramPath>,
    /// Called before each lookup of a path that the result depends on. The path is relative to the
    /// program's folder.
    pub before_lookup: &'a dyn Fn(&Path),
}

impl Catalog {
    pub fn stdin_source(
        &self,
        reader: &ProgramPath,
        settings: &RunSettings,
        context: &ResolveContext,
    ) -> Result<Option<StdinSource>, Box<Diagnostic>> {
        let Some(path) = &settings.stdin_from else { return Ok(None) };
        let Some(upstream) = self.program_for_stdout(&reader.folder, path, context) else {
            return Ok(Some(StdinSource::File(path.clone())));
        };
        self.check_pipeline(reader, upstream.prefixed_with(&reader.folder), context)?;
        Ok(Some(StdinSource::Output(upstream)))
    }

    /// Like [`Self::stdin_source`], but the disk, not past edits, decides what each `out/` shows.
    pub fn stdin_source_from_disk(
        &self,
        reader: &ProgramPath,
        settings: &RunSettings,
    ) -> Result<Option<StdinSource>, Box<Diagnostic>> {
        let current = &|folder: &Path| self.current_on_disk(folder);
        self.stdin_source(reader, settings, &ResolveContext { current, before_lookup: &|_| () })
    }

    /// Returns the program whose output a mount shows at `path`. Ignores any real file at `path`,
    /// which would be an outdated copy of that output.
    fn program_for_stdout(
        &self,
        folder: &Path,
        path: &Path,
        context: &ResolveContext,
    ) -> Option<ProgramPath> {
        if !path.ends_with("out/stdout") {
            return None;
        }
        let base = path.parent()?.parent()?;
        let dir = self.root.open_dir(folder).ok()?;
        let file_program = || {
            let (parent, name) = split_path(base);
            let name =
                Path::new(name).file_stem().filter(|_| base.extension() == Some("d".as_ref()))?;
            let program =
                ProgramPath::file(&resolve_folder(&dir, parent, context.before_lookup)?, name);
            (context.before_lookup)(&program.folder.join(CURRENT_PROGRAM_MARKER));
            let from_root = program.prefixed_with(folder);
            self.exists(&from_root, &self.settings(&from_root.folder)).then_some(program)
        };
        file_program().or_else(|| {
            let base = resolve_folder(&dir, base, context.before_lookup)?;
            (context.before_lookup)(&base.join(CURRENT_PROGRAM_MARKER));
            (context.current)(&folder.iter().chain(&base).collect::<PathBuf>())?.relative_to(folder)
        })
    }

    /// Rejects an overlong pipeline, or a cycle that includes `reader`. Any other cycle is reported
    /// when the programs in that cycle run.
    fn check_pipeline(
        &self,
        reader: &ProgramPath,
        upstream: ProgramPath,
        context: &ResolveContext,
    ) -> Result<(), Box<Diagnostic>> {
        let untracked = ResolveContext { current: context.current, before_lookup: &|_| () };
        let (mut stages, mut next) = (vec![reader.clone()], Some(upstream));
        while let Some(stage) = next.clone()
            && !stages.contains(&stage)
        {
            if stages.len() == MAX_PIPELINE_LEN {
                let message =
                    format!("`stdin_from` leads through more than {MAX_PIPELINE_LEN} programs");
                return Err(Diagnostic::error(message).help("shorten the pipeline").into());
            }
            let path = self.run_settings(&stage, CompareBy::Stamp).stdin_from;
            let upstream =
                path.and_then(|path| self.program_for_stdout(&stage.folder, &path, &untracked));
            next = upstream.map(|upstream| upstream.prefixed_with(&stage.folder));
            stages.push(stage);
        }
        if next.as_ref() != Some(reader) {
            return Ok(());
        }
        let unqualified = |stage: &ProgramPath| ProgramPath::new("".as_ref(), stage.name.clone());
        let names = stages.iter().chain([reader]).map(|stage| unqualified(stage).to_string());
        let cycle = Vec::from_iter(names).join(" reads ");
        let message = format!("`stdin_from` in esofs.yaml makes a cycle: {cycle}");
        let remedy = "give the first program another input; \
            a `stdin_from` outside `programs:` is for all programs of the folder";
        Err(Diagnostic::error(message).help(remedy).into())
    }
}
