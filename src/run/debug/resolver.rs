//! Resolves breakpoints against a program's current files, without running it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::breakpoint::{Breakpoint, real_path};
use crate::lang::{Budget, Language, Machine, opentxt};
use crate::run::{Instruction, Job, JobOptions, ProgramOrigin, inspect};
use crate::source::{Source, SourceSpan, quoted};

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
            by_file.entry(self.file_of(breakpoint)).or_default().push(breakpoint);
        }
        let mut lines = Vec::new();
        for (file, breakpoints) in by_file {
            self.with_parsed(file, |parsed| {
                lines.extend(breakpoints.into_iter().map(|it| match resolve(it, parsed) {
                    Ok(Some(instruction)) => format!("{it} is at {instruction}"),
                    Ok(None) => format!("{it} is set"),
                    Err(reason) => format!("{it} is kept for later: {reason}"),
                }))
            });
        }
        lines
    }

    /// Returns the breakpoint's instruction (a watch has none), or why it cannot be hit at present.
    pub fn locate(&self, breakpoint: &Breakpoint) -> Result<Option<Instruction>, String> {
        self.with_parsed(self.file_of(breakpoint), |parsed| resolve(breakpoint, parsed))
    }

    /// Returns the text of `file`, or with `None` that of the program's main file.
    pub fn source(&self, file: Option<&str>) -> Option<Arc<Source>> {
        self.with_parsed(self.other_file(file), |parsed| Some(parsed?.source.clone()))
    }

    fn file_of(&self, breakpoint: &Breakpoint) -> Option<PathBuf> {
        match breakpoint {
            Breakpoint::At(place, _) => self.other_file(place.file.as_deref()),
            Breakpoint::Watch(_) => None,
        }
    }

    fn other_file(&self, file: Option<&str>) -> Option<PathBuf> {
        let file = real_path(self.job, file?);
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

fn load(job: &Job, shared_memory: &Option<Budget>) -> Option<ParsedFile> {
    let mut found = None;
    let (machine, _) = inspect(job, 0, shared_memory.clone(), |loaded, context| {
        found = Some((loaded.language, loaded.source.clone()));
        (loaded.language.load)(&loaded.source, context)
    });
    found.map(|(language, source)| ParsedFile { language, source, machine })
}

fn resolve(
    breakpoint: &Breakpoint,
    parsed: Option<&ParsedFile>,
) -> Result<Option<Instruction>, String> {
    let ParsedFile { source, machine, .. } = parsed.ok_or("the program has no such file")?;
    let machine = machine.as_deref().ok_or("the program has errors")?;
    let find_variable = |name: &str| {
        let missing = || format!("the program has no variable {}", quoted(name));
        machine.find_variable(name).ok_or_else(missing)
    };
    match breakpoint {
        Breakpoint::Watch(variable) => find_variable(variable).map(|_| None),
        Breakpoint::At(place, condition) => {
            condition.as_ref().map(|it| find_variable(&it.variable)).transpose()?;
            let span = place.resolve(source, &Vec::from_iter(machine.spans()));
            let span = span.ok_or("no instruction is there or after it")?;
            Ok(Some(Instruction::at(SourceSpan { source, span })))
        }
    }
}
