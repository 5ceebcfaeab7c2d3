//! A test harness that runs programs against an in-memory [`Host`].

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::rtzbf::names;
use super::{
    AccessPurpose, Budget, Dialect, Fault, Host, Language, LanguageOptions, Limit, LoadContext,
    LoadMode, MeteredVec, Outline, OutputBuffer, StdStream, Yield,
};
use crate::source::{Diagnostic, DiagnosticReport, Severity, Source, SourceSpan};

const STEP_LIMIT: i64 = 5_000_000;
const OUTPUT_LIMIT: usize = 1 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum TestOutcome {
    Finished,
    /// Formatted as `file:line:column: message`.
    Error(String),
    Limit(Limit),
    OutOfSteps,
}

/// The setup for a run and, after [`Self::run`], its results.
pub struct TestRun {
    pub input: Vec<u8>,
    pub consumed: usize,
    pub options: LanguageOptions,
    pub files: BTreeMap<String, Vec<u8>>,
    pub step_limit: i64,
    pub fuel_per_call: i64,
    pub memory: Budget,
    pub output: Vec<u8>,
    pub warnings: Vec<String>,
    pub slept: Duration,
    pub steps: i64,
    pub outcome: TestOutcome,
    pub work_charged: usize,
    pub output_buffer: OutputBuffer,
}

impl Default for TestRun {
    fn default() -> Self {
        Self {
            input: Vec::new(),
            consumed: 0,
            options: LanguageOptions::default(),
            files: BTreeMap::new(),
            step_limit: STEP_LIMIT,
            fuel_per_call: STEP_LIMIT,
            memory: Budget::for_run(128 << 20, None),
            output: Vec::new(),
            warnings: Vec::new(),
            slept: Duration::ZERO,
            steps: 0,
            outcome: TestOutcome::Finished,
            work_charged: 0,
            output_buffer: OutputBuffer::default(),
        }
    }
}

impl TestRun {
    pub fn with_input(input: &str) -> Self {
        Self { input: input.into(), ..Self::default() }
    }

    pub fn with_dialect(mut self, dialect: Dialect) -> Self {
        self.options.dialect = Some(dialect);
        self
    }

    pub fn with_file(mut self, name: &str, text: &str) -> Self {
        self.files.insert(name.into(), text.into());
        self
    }

    /// Loads and runs `text`. For rtzbf, each line of `text` is the name of a folder entry.
    pub fn run(mut self, language: &Language, text: &str) -> Self {
        let source = source_of(language, text);
        let mut context = new_load_context(self.options, &self.memory, LoadMode::Run);
        let machine = (language.load)(&source, &mut context);
        let diagnostics = context.report.into_diagnostics().into_iter();
        let (errors, others): (Vec<_>, _) =
            diagnostics.partition(|diagnostic| diagnostic.severity == Severity::Error);
        others.into_iter().for_each(|diagnostic| self.report(diagnostic));
        self.outcome = match machine {
            Err(fault) => outcome_of(fault, None),
            Ok(_) if !errors.is_empty() => {
                TestOutcome::Error(errors.iter().map(full_message).collect::<Vec<_>>().join("\n"))
            }
            Ok(mut machine) => loop {
                let initial_fuel = self.fuel_per_call.min(self.step_limit - self.steps);
                let mut fuel = initial_fuel;
                let yielded = machine.run(&mut self, &mut fuel);
                self.flush();
                self.steps += initial_fuel - fuel;
                machine.variables();
                match yielded {
                    Ok(Yield::Finished) => break TestOutcome::Finished,
                    Ok(Yield::OutOfFuel | Yield::Trap) if self.steps < self.step_limit => {}
                    Ok(Yield::OutOfFuel | Yield::Trap) => break TestOutcome::OutOfSteps,
                    Ok(Yield::Sleep(time)) => self.slept = self.slept.saturating_add(time),
                    Err(fault) => break outcome_of(fault, machine.current_span()),
                }
            },
        };
        self
    }

    /// Moves buffered output to `output`. The buffer is tiny, so that tests often fill it.
    fn flush(&mut self) {
        self.output.extend_from_slice(self.output_buffer.bytes());
        self.output_buffer.reset(20);
    }

    pub fn output_text(&self) -> String {
        String::from_utf8_lossy(&self.output).into()
    }

    /// Returns the output, asserting that the run finished without warnings.
    #[track_caller]
    pub fn clean_output(&self) -> String {
        assert_eq!((&self.outcome, &self.warnings), (&TestOutcome::Finished, &Vec::new()));
        self.output_text()
    }

    #[track_caller]
    pub fn assert_error(&self, location: &str, message: &str) {
        let TestOutcome::Error(error) = &self.outcome else { panic!("{:?}", self.outcome) };
        assert!(error.starts_with(location) && error.contains(message), "{error}");
    }

    #[track_caller]
    pub fn assert_warning(&self, location: &str, message: &str) {
        assert_eq!(self.outcome, TestOutcome::Finished);
        let is_match = |text: &String| text.starts_with(location) && text.contains(message);
        assert!(self.warnings.iter().any(is_match), "{:?}", self.warnings);
    }
}

pub fn new_load_context(options: LanguageOptions, memory: &Budget, mode: LoadMode) -> LoadContext {
    LoadContext { options, memory: memory.clone(), report: DiagnosticReport::new(20), mode }
}

pub fn source_of(language: &Language, text: &str) -> Arc<Source> {
    if !language.runs_folders() {
        return Source::file("p", text.into());
    }
    let mut lines: Vec<String> =
        text.lines().filter(|name| names::is_relevant(name)).map(String::from).collect();
    lines.sort_by(|left, right| names::compare(left, right));
    Source::entries("", &lines)
}

pub fn full_message(diagnostic: &Diagnostic) -> String {
    let extras = diagnostic.expected.iter().chain(&diagnostic.help);
    extras.fold(diagnostic.summary(), |text, extra| format!("{text}; {extra}"))
}

fn outcome_of(fault: Fault, location: Option<SourceSpan>) -> TestOutcome {
    match fault {
        Fault::Error(mut error) => {
            error.location = error.location.or(location.map(|location| location.location()));
            TestOutcome::Error(full_message(&error))
        }
        Fault::Limit(limit) => TestOutcome::Limit(limit),
        Fault::Stopped | Fault::PipeClosed | Fault::WouldBlock => TestOutcome::OutOfSteps,
    }
}

impl Host for TestRun {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.flush();
        if self.output_buffer.put_growing(bytes).is_err() {
            self.output.extend_from_slice(bytes);
        }
        if self.output.len() > OUTPUT_LIMIT {
            return Err(Limit::Output(OUTPUT_LIMIT as u64).into());
        }
        Ok(())
    }

    fn output_buffer(&mut self) -> &mut OutputBuffer {
        &mut self.output_buffer
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.warnings.push(full_message(&diagnostic));
    }

    fn start_read(&mut self) {}

    /// Returns two bytes at a time, to catch interpreters that assume they get a whole line.
    fn fill_input(&mut self) -> Result<&[u8], Fault> {
        Ok(&self.input[..self.input.len().min(2)])
    }

    fn consume_input(&mut self, bytes: usize) {
        self.input.drain(..bytes);
        self.consumed += bytes;
    }

    fn input_position(&self) -> usize {
        self.consumed
    }

    fn input_remedy(&self) -> &'static str {
        "give more input"
    }

    fn is_terminal(&self, _: StdStream) -> bool {
        false
    }

    fn charge_work(&mut self, bytes: usize) -> Result<(), Fault> {
        self.work_charged += bytes;
        let max_work = self.step_limit as usize * 256;
        if self.work_charged > max_work { Err(Fault::Stopped) } else { Ok(()) }
    }

    fn random(&mut self) -> u64 {
        u64::MAX
    }

    fn seconds_since_epoch(&mut self) -> Result<i64, Fault> {
        Ok(1_000_000)
    }

    fn folder_prefix(&self) -> &str {
        ""
    }

    fn file_exists(&mut self, name: &str, _: AccessPurpose) -> Result<bool, Fault> {
        Ok(self.files.contains_key(name))
    }

    fn read_file(
        &mut self,
        name: &str,
        _: AccessPurpose,
    ) -> Result<Option<Arc<MeteredVec<u8>>>, Fault> {
        let Some(bytes) = self.files.get(name) else { return Ok(None) };
        Ok(Some(Arc::new(MeteredVec::collect(bytes.iter().copied(), &self.memory)?)))
    }

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault> {
        self.files.insert(name.into(), bytes.into());
        self.charge_work(bytes.len())
    }

    fn append_bytes(&mut self, name: &str, bytes: &[u8], _: SourceSpan) -> Result<(), Fault> {
        self.files.entry(name.into()).or_default().extend_from_slice(bytes);
        self.charge_work(bytes.len())
    }

    fn append_lines(&mut self, name: &str, lines: &str, at: SourceSpan) -> Result<(), Fault> {
        self.append_bytes(name, lines.as_bytes(), at)
    }

    fn remove_file(&mut self, name: &str) -> Result<(), Fault> {
        self.files.remove(name);
        Ok(())
    }
}

/// A proptest config that generates the same cases every time and writes no regression files.
#[cfg(test)]
pub fn seeded_config(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    let rng_seed = RngSeed::Fixed(0xe50f5d);
    Config { cases, rng_seed, failure_persistence: None, ..Config::default() }
}

/// Decodes, explains and briefly runs `bytes`, to check that nothing panics.
pub fn exercise(language: &Language, bytes: &[u8], options: LanguageOptions) {
    const STEPS: i64 = 2000;
    let Ok(text) = crate::source::decode("p", bytes) else { return };
    let memory = Budget::for_run(8 << 20, None);
    let source = source_of(language, &text);
    super::TxtKind::detect(&source, &memory);
    let mut context = new_load_context(options, &memory, LoadMode::Inspect);
    let _ = (language.explain)(&source, &mut context, &mut Outline::for_range(0..usize::MAX));
    for diagnostic in context.report.into_diagnostics() {
        assert!(!diagnostic.render(crate::source::ColourMode::Plain).contains('\x1b'));
    }
    let setup = TestRun::with_input("12 -7 x\n1 é\n").with_file("p.txt", &text);
    let result = TestRun { options, step_limit: STEPS, memory, ..setup }.run(language, &text);
    // One naz instruction can count as three steps, so a run may exceed the step limit by two.
    assert!(result.steps <= STEPS + 2);
}
