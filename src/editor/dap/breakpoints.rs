//! The breakpoints as the editor has sent them, and their translation for the debugger.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::protocol::{BreakpointStatus, DataBreakpoint, SourceBreakpoint};
use super::sources::Sources;
use crate::run::{Breakpoint, BreakpointResolver, Breakpoints, CommandError, Job};
use crate::source::Source;

/// They are kept in the editor's form, because it may send them before it names the program.
#[derive(Default)]
pub struct RequestedBreakpoints {
    /// Keyed by the file's path. `None` is the listing of an rtzbf folder.
    pub in_files: BTreeMap<Option<PathBuf>, Vec<SourceBreakpoint>>,
    pub on_data: Vec<DataBreakpoint>,
}

type Translated = Result<Breakpoint, String>;

impl RequestedBreakpoints {
    pub fn for_debugger(&self, job: &Job, sources: &Sources) -> Breakpoints {
        let resolver = BreakpointResolver::new(job, None);
        let in_files =
            self.in_files.keys().flat_map(|path| self.in_file(path, job, sources, &resolver));
        in_files.chain(self.on_data.iter().map(watch)).flatten().collect()
    }

    /// Says where each breakpoint in the file would pause the job, or why it would not.
    pub fn file_statuses(
        &self,
        path: &Option<PathBuf>,
        job: &Job,
        sources: &Sources,
    ) -> Vec<BreakpointStatus> {
        let resolver = BreakpointResolver::new(job, None);
        let translated = self.in_file(path, job, sources, &resolver);
        let mut statuses =
            Vec::from_iter(translated.into_iter().map(|it| status(it, &resolver, sources)));
        // The file of an rtzbf line is empty, so its breakpoint must not move to a line of the listing.
        if path.is_some() && sources.is_folder() {
            statuses.iter_mut().for_each(|status| status.line = None);
        }
        statuses
    }

    pub fn data_statuses(&self, job: &Job, sources: &Sources) -> Vec<BreakpointStatus> {
        let resolver = BreakpointResolver::new(job, None);
        self.on_data.iter().map(|it| status(watch(it), &resolver, sources)).collect()
    }

    fn in_file(
        &self,
        path: &Option<PathBuf>,
        job: &Job,
        sources: &Sources,
        resolver: &BreakpointResolver,
    ) -> Vec<Translated> {
        let requested = &self.in_files[path];
        if path.is_none() && !sources.is_folder() {
            return requested
                .iter()
                .map(|_| Err("the program has no such listing".into()))
                .collect();
        }
        let file = path.as_ref().map(|path| {
            job.relative_path(path).unwrap_or_else(|| path.clone()).to_string_lossy().into_owned()
        });
        // A file that is missing now may be one that the program is going to write.
        let source =
            resolver.source(file.as_deref()).unwrap_or_else(|| Source::file("", String::new()));
        let translate = |(place, requested): (_, &SourceBreakpoint)| {
            let condition = non_blank(&requested.condition).map(|text| {
                text.parse().map_err(|()| CommandError::BadCondition(text.into()).to_string())
            });
            Ok(Breakpoint::At(place, condition.transpose()?))
        };
        sources.places(file, &source, requested).into_iter().zip(requested).map(translate).collect()
    }
}

fn non_blank(condition: &Option<String>) -> Option<&str> {
    condition.as_deref().filter(|text| !text.trim().is_empty())
}

fn watch(requested: &DataBreakpoint) -> Translated {
    match non_blank(&requested.condition) {
        Some(_) => {
            Err("a data breakpoint takes no condition; put it on a line's breakpoint".into())
        }
        None => Ok(Breakpoint::Watch(requested.data_id.clone())),
    }
}

fn status(
    translated: Translated,
    resolver: &BreakpointResolver,
    sources: &Sources,
) -> BreakpointStatus {
    let has_column = matches!(&translated, Ok(Breakpoint::At(place, _)) if place.column.is_some());
    match translated.and_then(|breakpoint| resolver.locate(&breakpoint)) {
        Ok(instruction) => {
            let (line, column) = instruction.map(|it| sources.position(&it.location)).unzip();
            BreakpointStatus {
                verified: true,
                message: None,
                line,
                column: column.filter(|_| has_column),
            }
        }
        Err(reason) => BreakpointStatus { message: Some(reason), ..BreakpointStatus::default() },
    }
}
