//! Where breakpoints would land in a program's files as they are now, with no run.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::breakpoint::{Breakpoint, FileKey};
use crate::lang::opentxt::{self, FileName};
use crate::lang::{Budget, Language, Machine};
use crate::run::{Instruction, Job, Origin, Tuning, inspect};
use crate::source::{Place, Source};

struct Text {
    language: &'static Language,
    source: Arc<Source>,
    /// `None` if it has errors.
    machine: Option<Box<dyn Machine>>,
}

pub struct Landings<'a> {
    job: &'a Job,
    shared_memory: Option<Budget>,
    own: Option<Text>,
}

impl<'a> Landings<'a> {
    pub fn of(job: &'a Job, shared_memory: Option<Budget>) -> Self {
        Self { own: load(job, &shared_memory), job, shared_memory }
    }

    /// One line for each breakpoint. Each file is loaded once.
    pub fn describe<'b>(
        &self,
        breakpoints: impl IntoIterator<Item = &'b Breakpoint>,
    ) -> Vec<String> {
        let mut by_file = BTreeMap::<_, Vec<_>>::new();
        for breakpoint in breakpoints {
            by_file.entry(self.other_file(breakpoint)).or_default().push(breakpoint);
        }
        let lines = by_file.into_iter().flat_map(|(file, breakpoints)| {
            self.with_text(file, |text| {
                Vec::from_iter(breakpoints.into_iter().map(|breakpoint| describe(breakpoint, text)))
            })
        });
        lines.collect()
    }

    /// The file that `breakpoint` lies in.
    pub fn source(&self, breakpoint: &Breakpoint) -> Option<Arc<Source>> {
        self.with_text(self.other_file(breakpoint), |text| Some(text?.source.clone()))
    }

    fn other_file(&self, breakpoint: &Breakpoint) -> Option<FileKey> {
        let key = |name| FileKey::of(name, &self.job.prefix);
        let own = self.own.as_ref().map(|own| key(own.source.name()));
        breakpoint.file.as_deref().map(key).filter(|file| Some(file) != own.as_ref())
    }

    fn with_text<T>(
        &self,
        other_file: Option<FileKey>,
        look: impl FnOnce(Option<&Text>) -> T,
    ) -> T {
        match other_file {
            None => look(self.own.as_ref()),
            Some(file) => look(self.open(&file).as_ref()),
        }
    }

    fn open(&self, file: &FileKey) -> Option<Text> {
        let exists = |name: &String| self.job.existing(name).is_some();
        let language =
            Some(self.own.as_ref()?.language).filter(|&own| *own == opentxt::LANGUAGE)?;
        let file = FileName::new(file.0.to_str()?);
        let origin = Origin::File(file.spellings().find(exists)?.into());
        let tuning = Tuning { language: Some(language), ..self.job.tuning };
        load(&Job { origin, tuning, ..self.job.clone() }, &self.shared_memory)
    }
}

fn load(job: &Job, shared_memory: &Option<Budget>) -> Option<Text> {
    let mut found = None;
    let (machine, _) = inspect(job, 0, shared_memory.clone(), |loaded, loader| {
        found = Some((loaded.language, loaded.source.clone()));
        (loaded.language.load)(&loaded.source, loader)
    });
    found.map(|(language, source)| Text { language, source, machine })
}

fn describe(breakpoint: &Breakpoint, text: Option<&Text>) -> String {
    let obstacle = match text {
        None => "the program has no such file",
        Some(Text { machine: None, .. }) => "the program has errors",
        Some(Text { source, machine: Some(machine), .. }) => {
            match breakpoint.landing(source, &**machine) {
                Some(span) => {
                    return format!(
                        "breakpoint {breakpoint} is at {}",
                        Instruction::at(Place { source, span })
                    );
                }
                None => "no instruction is there or after it",
            }
        }
    };
    format!("breakpoint {breakpoint} is kept for later: {obstacle}")
}
