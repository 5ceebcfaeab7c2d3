//! Resolves breakpoints against a program's current files, without running it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::breakpoint::{Breakpoint, FileKey};
use crate::lang::opentxt::{self, TxtFileName};
use crate::lang::{Budget, Language, Machine};
use crate::run::{Instruction, Job, JobOptions, ProgramOrigin, inspect};
use crate::source::{Source, SourceSpan};

struct ParsedFile {
    language: &'static Language,
    source: Arc<Source>,
    /// An interpreter with this file loaded, or `None` if the file has errors.
    machine: Option<Box<dyn Machine>>,
}

pub struct BreakpointResolver<'a> {
    job: &'a Job,
    shared_memory: Option<Budget>,
    entry: Option<ParsedFile>,
}

impl<'a> BreakpointResolver<'a> {
    pub fn new(job: &'a Job, shared_memory: Option<Budget>) -> Self {
        Self { entry: load(job, &shared_memory), job, shared_memory }
    }

    /// Describes the instruction that each breakpoint resolves to. Loads each file only once.
    pub fn describe<'b>(
        &self,
        breakpoints: impl IntoIterator<Item = &'b Breakpoint>,
    ) -> Vec<String> {
        let mut by_file = BTreeMap::<_, Vec<_>>::new();
        for breakpoint in breakpoints {
            by_file.entry(self.other_file(breakpoint)).or_default().push(breakpoint);
        }
        let mut lines = Vec::new();
        for (file, breakpoints) in by_file {
            self.with_parsed(file, |parsed| {
                lines.extend(breakpoints.into_iter().map(|breakpoint| describe(breakpoint, parsed)))
            });
        }
        lines
    }

    pub fn source(&self, breakpoint: &Breakpoint) -> Option<Arc<Source>> {
        self.with_parsed(self.other_file(breakpoint), |parsed| Some(parsed?.source.clone()))
    }

    fn other_file(&self, breakpoint: &Breakpoint) -> Option<FileKey> {
        let key = |name| FileKey::new(name, &self.job.prefix);
        let entry = self.entry.as_ref().map(|entry| key(entry.source.name()));
        breakpoint.file.as_deref().map(key).filter(|file| Some(file) != entry.as_ref())
    }

    fn with_parsed<T>(&self, file: Option<FileKey>, f: impl FnOnce(Option<&ParsedFile>) -> T) -> T {
        match file {
            None => f(self.entry.as_ref()),
            Some(file) => f(self.open(&file).as_ref()),
        }
    }

    fn open(&self, file: &FileKey) -> Option<ParsedFile> {
        let exists = |name: &String| self.job.find_file(name).is_some();
        let language =
            Some(self.entry.as_ref()?.language).filter(|&entry| *entry == opentxt::LANGUAGE)?;
        let file = TxtFileName::new(file.0.to_str()?);
        let origin = ProgramOrigin::File(file.case_variants().find(exists)?.into());
        let options = JobOptions { language: Some(language), ..self.job.options };
        load(&Job { origin, options, ..self.job.clone() }, &self.shared_memory)
    }
}

fn load(job: &Job, shared_memory: &Option<Budget>) -> Option<ParsedFile> {
    let mut found = None;
    let (machine, _) = inspect(job, 0, shared_memory.clone(), |loaded, context| {
        found = Some((loaded.language, loaded.source.clone()));
        (loaded.language.load)(&loaded.source, context)
    });
    found.map(|(language, source)| ParsedFile { language, source, machine })
}

fn describe(breakpoint: &Breakpoint, parsed: Option<&ParsedFile>) -> String {
    let reason = match parsed {
        None => "the program has no such file",
        Some(ParsedFile { machine: None, .. }) => "the program has errors",
        Some(ParsedFile { source, machine: Some(machine), .. }) => {
            match breakpoint.resolve(source, &**machine) {
                Some(span) => {
                    let instruction = Instruction::at(SourceSpan { source, span });
                    return format!("breakpoint {breakpoint} is at {instruction}");
                }
                None => "no instruction is there or after it",
            }
        }
    };
    format!("breakpoint {breakpoint} is kept for later: {reason}")
}
