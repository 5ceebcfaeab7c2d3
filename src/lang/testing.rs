//! Running a program in memory, for tests.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::rtzbf::names;
use super::{
    Budget, Dialect, Fault, Host, Intent, Language, Limit, Loader, Metered, Options, Outline,
    Printout, Purpose, Stream, Yield,
};
use crate::source::{Diagnostic, Place, Report, Severity, Source};

const STEP_LIMIT: i64 = 5_000_000;
const OUTPUT_LIMIT: usize = 1 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum End {
    Finished,
    /// As `file:line:column: message`.
    Error(String),
    Limit(Limit),
    OutOfSteps,
}

/// A program's surroundings, and afterwards what it did to them.
pub struct Trial {
    pub input: Vec<u8>,
    pub consumed: usize,
    pub options: Options,
    pub files: BTreeMap<String, Vec<u8>>,
    pub step_limit: i64,
    /// The most fuel that the machine gets at a time.
    pub slice: i64,
    pub memory: Budget,
    pub output: Vec<u8>,
    pub warnings: Vec<String>,
    pub slept: Duration,
    pub steps: i64,
    pub end: End,
    pub work: usize,
    pub printout: Printout,
}

impl Default for Trial {
    fn default() -> Self {
        Self {
            input: Vec::new(),
            consumed: 0,
            options: Options::default(),
            files: BTreeMap::new(),
            step_limit: STEP_LIMIT,
            slice: STEP_LIMIT,
            memory: Budget::for_run(128 << 20, None),
            output: Vec::new(),
            warnings: Vec::new(),
            slept: Duration::ZERO,
            steps: 0,
            end: End::Finished,
            work: 0,
            printout: Printout::default(),
        }
    }
}

impl Trial {
    pub fn with_input(input: &str) -> Self {
        Self { input: input.into(), ..Self::default() }
    }

    pub fn dialect(mut self, dialect: Dialect) -> Self {
        self.options.dialect = Some(dialect);
        self
    }

    pub fn file(mut self, name: &str, text: &str) -> Self {
        self.files.insert(name.into(), text.into());
        self
    }

    /// For rtzbf, each line of `text` is a name.
    pub fn run(mut self, language: &Language, text: &str) -> Self {
        let source = source_of(language, text);
        let mut loader = Loader {
            options: self.options,
            memory: self.memory.clone(),
            report: Report::new(20),
            intent: Intent::Run,
        };
        let machine = (language.load)(&source, &mut loader);
        let diagnostics = loader.report.into_diagnostics().into_iter();
        let (errors, others): (Vec<_>, _) =
            diagnostics.partition(|found| found.severity == Severity::Error);
        others.into_iter().for_each(|diagnostic| self.report(diagnostic));
        self.end = match machine {
            Err(fault) => end_of(fault, None),
            Ok(_) if !errors.is_empty() => {
                End::Error(errors.iter().map(in_full).collect::<Vec<_>>().join("\n"))
            }
            Ok(mut machine) => loop {
                let given = self.slice.min(self.step_limit - self.steps);
                let mut fuel = given;
                let yielded = machine.run(&mut self, &mut fuel);
                self.flush();
                self.steps += given - fuel;
                machine.variables();
                match yielded {
                    Ok(Yield::Finished) => break End::Finished,
                    Ok(Yield::OutOfFuel) if self.steps < self.step_limit => {}
                    Ok(Yield::OutOfFuel) => break End::OutOfSteps,
                    Ok(Yield::Sleep(time)) => self.slept = self.slept.saturating_add(time),
                    Err(fault) => break end_of(fault, machine.place()),
                }
            },
        };
        self
    }

    /// The printout is small, so that programs often find it full.
    fn flush(&mut self) {
        self.output.extend_from_slice(self.printout.bytes());
        self.printout.renew(20);
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.output).into()
    }

    /// The output of a run that must have finished with no warning.
    #[track_caller]
    pub fn clean(&self) -> String {
        assert_eq!((&self.end, &self.warnings), (&End::Finished, &Vec::new()));
        self.text()
    }

    #[track_caller]
    pub fn fails(&self, place: &str, words: &str) {
        assert!(
            matches!(&self.end, End::Error(error) if error.starts_with(place) && error.contains(words)),
            "{:?}",
            self.end
        );
    }

    #[track_caller]
    pub fn warns(&self, place: &str, words: &str) {
        assert_eq!(self.end, End::Finished);
        assert!(
            self.warnings
                .iter()
                .any(|warning| warning.starts_with(place) && warning.contains(words)),
            "{:?}",
            self.warnings
        );
    }
}

pub fn source_of(language: &Language, text: &str) -> Arc<Source> {
    if language.extension.is_some() {
        return Source::file("p", text.into());
    }
    let mut lines: Vec<String> =
        text.lines().filter(|name| names::is_relevant(name)).map(String::from).collect();
    lines.sort_by(|left, right| names::compare(left, right));
    Source::entries("", &lines)
}

pub fn in_full(diagnostic: &Diagnostic) -> String {
    let extras = diagnostic.expected.iter().chain(&diagnostic.help);
    extras.fold(diagnostic.summary(), |text, extra| format!("{text}; {extra}"))
}

fn end_of(fault: Fault, place: Option<Place>) -> End {
    match fault {
        Fault::Error(mut error) => {
            error.site = error.site.or(place.map(|place| place.site()));
            End::Error(in_full(&error))
        }
        Fault::Limit(limit) => End::Limit(limit),
        Fault::Stopped | Fault::PipeClosed | Fault::Starved => End::OutOfSteps,
    }
}

impl Host for Trial {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.flush();
        if self.printout.add(bytes).is_err() {
            self.output.extend_from_slice(bytes);
        }
        if self.output.len() > OUTPUT_LIMIT {
            Err(Limit::Output(OUTPUT_LIMIT as u64).into())
        } else {
            Ok(())
        }
    }

    fn printout(&mut self) -> &mut Printout {
        &mut self.printout
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.warnings.push(in_full(&diagnostic));
    }

    fn start_read(&mut self) {}

    /// Two bytes at a time, so that no reader can count on a whole line.
    fn input(&mut self) -> Result<&[u8], Fault> {
        Ok(&self.input[..self.input.len().min(2)])
    }

    fn consume(&mut self, bytes: usize) {
        self.input.drain(..bytes);
        self.consumed += bytes;
    }

    fn input_position(&self) -> usize {
        self.consumed
    }

    fn input_remedy(&self) -> &'static str {
        "give more input"
    }

    fn is_terminal(&self, _: Stream) -> bool {
        false
    }

    fn work(&mut self, bytes: usize) -> Result<(), Fault> {
        self.work += bytes;
        if self.work > self.step_limit as usize * 256 { Err(Fault::Stopped) } else { Ok(()) }
    }

    fn random(&mut self) -> u64 {
        u64::MAX
    }

    fn seconds_since_epoch(&self) -> i64 {
        1_000_000
    }

    fn folder_prefix(&self) -> &str {
        ""
    }

    fn file_exists(&mut self, name: &str, _: Purpose) -> Result<bool, Fault> {
        Ok(self.files.contains_key(name))
    }

    fn read_file(&mut self, name: &str, _: Purpose) -> Result<Option<Arc<Metered<u8>>>, Fault> {
        let Some(bytes) = self.files.get(name) else { return Ok(None) };
        let mut copy = Metered::new(&self.memory);
        copy.extend(bytes)?;
        Ok(Some(Arc::new(copy)))
    }

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault> {
        self.files.insert(name.into(), bytes.into());
        self.work(bytes.len())
    }

    fn append_bytes(&mut self, name: &str, bytes: &[u8], _: Place) -> Result<(), Fault> {
        self.files.entry(name.into()).or_default().extend_from_slice(bytes);
        self.work(bytes.len())
    }

    fn append_lines(&mut self, name: &str, lines: &str, at: Place) -> Result<(), Fault> {
        self.append_bytes(name, lines.as_bytes(), at)
    }

    fn remove_file(&mut self, name: &str) -> Result<(), Fault> {
        self.files.remove(name);
        Ok(())
    }
}

/// The same cases on every run, and no files left behind.
#[cfg(test)]
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0xe50f5d);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// Takes `bytes` through decoding, explaining and a short run, none of which may panic.
pub fn exercise(language: &Language, bytes: &[u8], options: Options) {
    const STEPS: i64 = 2000;
    let Ok(text) = crate::source::decode("p", bytes) else { return };
    let memory = Budget::for_run(8 << 20, None);
    let source = source_of(language, &text);
    super::TxtKind::of(&source, &memory);
    let mut loader = Loader {
        options,
        memory: memory.clone(),
        report: Report::new(20),
        intent: Intent::Inspect,
    };
    let _ = (language.explain)(&source, &mut loader, &mut Outline::of(0..usize::MAX));
    for diagnostic in loader.report.into_diagnostics() {
        assert!(!diagnostic.render(crate::source::Palette::Plain).contains('\x1b'));
    }
    let trial =
        Trial { options, step_limit: STEPS, memory, ..Trial::with_input("12 -7 x\n1 é\n") };
    // One instruction of naz is up to three steps.
    assert!(trial.file("p.txt", &text).run(language, &text).steps <= STEPS + 2);
}
