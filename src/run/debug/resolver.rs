//! Resolves breakpoints against a program's current files, without running it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::breakpoint::{Breakpoint, BreakpointEdit, Breakpoints, Place, real_path};
use crate::lang::{Budget, Language, Machine, opentxt};
use crate::run::{Instruction, Job, JobOptions, ProgramOrigin, inspect};
use crate::source::{Source, SourceSpan, printable, quoted};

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

    /// Describes what each breakpoint resolves to. Loads each file only once.
    pub fn describe<'b>(
        &self,
        breakpoints: impl IntoIterator<Item = &'b Breakpoint>,
    ) -> Vec<String> {
        let mut by_file = BTreeMap::<_, Vec<_>>::new();
        for breakpoint in breakpoints {
            let file = match breakpoint {
                Breakpoint::At(place, _) => self.other_file(place),
                Breakpoint::Watch(_) => None,
            };
            by_file.entry(file).or_default().push(breakpoint);
        }
        let mut lines = Vec::new();
        for (file, breakpoints) in by_file {
            self.with_parsed(file, |parsed| {
                lines.extend(breakpoints.into_iter().map(|it| match resolve(it, parsed) {
                    Ok(result) => format!("{it} is {result}"),
                    Err(reason) => format!("{it} is kept for later: {reason}"),
                }))
            });
        }
        lines
    }

    pub(super) fn source(&self, place: &Place) -> Option<Arc<Source>> {
        self.with_parsed(self.other_file(place), |parsed| Some(parsed?.source.clone()))
    }

    fn other_file(&self, place: &Place) -> Option<PathBuf> {
        let file = real_path(self.job, place.file.as_ref()?);
        let entry = self.entry.as_ref().map(|entry| real_path(self.job, entry.source.name()));
        (Some(&file) != entry.as_ref()).then_some(file)
    }

    fn with_parsed<T>(&self, file: Option<PathBuf>, f: impl FnOnce(Option<&ParsedFile>) -> T) -> T {
        match file {
            None => f(self.entry.as_ref()),
            Some(file) => f(self.open(file).as_ref()),
        }
    }

    fn open(&self, file: PathBuf) -> Option<ParsedFile> {
        let language =
            Some(self.entry.as_ref()?.language).filter(|&entry| *entry == opentxt::LANGUAGE)?;
        let options = JobOptions { language: Some(language), ..self.job.options };
        let origin = ProgramOrigin::File(file.into());
        load(&Job { origin, options, ..self.job.clone() }, &self.shared_memory)
    }
}

impl BreakpointEdit {
    /// Returns a message if this is a `delete` that matches none of `breakpoints`.
    pub fn missing_target(&self, breakpoints: &Breakpoints) -> Option<String> {
        let missing = match self {
            _ if breakpoints.iter().any(|breakpoint| self.removes(breakpoint)) => return None,
            Self::DeleteAt(place) => format!("breakpoint {place}"),
            Self::DeleteWatch(variable) => format!("watch {}", printable(variable)),
            _ => return None,
        };
        let existing = Vec::from_iter(breakpoints.iter().map(Breakpoint::to_string)).join(", ");
        let only = if existing.is_empty() { "" } else { ", only " };
        Some(format!("there is no {missing}{only}{existing}"))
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

/// Says where the breakpoint is, or why it cannot be hit at present.
fn resolve(breakpoint: &Breakpoint, parsed: Option<&ParsedFile>) -> Result<String, String> {
    let ParsedFile { source, machine, .. } = parsed.ok_or("the program has no such file")?;
    let machine = machine.as_deref().ok_or("the program has errors")?;
    let find_variable = |name: &str| {
        let missing = || format!("the program has no variable {}", quoted(name));
        machine.find_variable(name).ok_or_else(missing)
    };
    match breakpoint {
        Breakpoint::Watch(variable) => find_variable(variable).map(|_| "set".into()),
        Breakpoint::At(place, condition) => {
            condition.as_ref().map(|it| find_variable(&it.variable)).transpose()?;
            let span = place.resolve(source, &Vec::from_iter(machine.spans()));
            let span = span.ok_or("no instruction is there or after it")?;
            Ok(format!("at {}", Instruction::at(SourceSpan { source, span })))
        }
    }
}
