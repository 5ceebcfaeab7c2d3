//! The [`Host`] for replays. It answers from a recording, and has no access to files or streams.

use std::sync::Arc;

use super::recording::{Answers, Recording};
use crate::lang::{AccessPurpose, Budget, Fault, Host, MeteredVec, OutputBuffer, StdStream};
use crate::run::files::ReadResult;
use crate::run::random::SplitMix64;
use crate::run::time_limits::TimeLimits;
use crate::source::{Diagnostic, SourceSpan};

const OUTPUT_BUFFER_BYTES: usize = 32 << 10;

pub struct ReplayHost {
    pub recording: Arc<Recording>,
    pub clock: TimeLimits,
    memory: Budget,
    calls: u64,
    /// The current piece of input.
    input: Vec<u8>,
    consumed: usize,
    input_position: usize,
    /// Lets the fast loop print as it did in the run. The contents are discarded.
    output: OutputBuffer,
    random: SplitMix64,
}

impl ReplayHost {
    pub fn new(recording: Arc<Recording>, clock: TimeLimits, memory: Budget) -> Self {
        let (calls, input, consumed, input_position, output) = Default::default();
        let random = SplitMix64(recording.setup.seed);
        Self { recording, clock, memory, calls, input, consumed, input_position, output, random }
    }

    /// Fails if the replay has reached a time limit, or was told to pause or stop.
    pub fn check(&mut self) -> Result<(), Fault> {
        self.clock.check()?;
        if self.clock.control.is_free_running() { Ok(()) } else { Err(Fault::Stopped) }
    }

    /// Returns the answer to the next call. A call that failed in the run has none.
    fn answer<T>(&mut self, find: impl FnOnce(&Answers, u64) -> Option<T>) -> Result<T, Fault> {
        let recorded = self.recording.answers.lock();
        let answers = recorded.as_ref().ok().filter(|answers| self.calls < answers.calls);
        let answer = answers.and_then(|answers| find(answers, self.calls));
        self.calls += 1;
        answer.ok_or(Fault::Stopped)
    }
}

impl Host for ReplayHost {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        if self.output.put_growing(bytes).is_err() {
            self.output.reset(OUTPUT_BUFFER_BYTES);
        }
        Ok(())
    }

    fn output_buffer(&mut self) -> &mut OutputBuffer {
        &mut self.output
    }

    fn report(&mut self, _: Diagnostic) {}

    fn start_read(&mut self) {}

    fn fill_input(&mut self) -> Result<&[u8], Fault> {
        if self.consumed == self.input.len() {
            self.input = self.answer(|all, call| Some(all.bytes[all.input.at(call)?].to_vec()))?;
            self.consumed = 0;
        }
        Ok(&self.input[self.consumed..])
    }

    fn consume_input(&mut self, bytes: usize) {
        self.consumed += bytes;
        self.input_position += bytes;
    }

    fn input_position(&self) -> usize {
        self.input_position
    }

    fn input_remedy(&self) -> &'static str {
        ""
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        self.recording.setup.terminals[stream as usize]
    }

    fn charge_work(&mut self, bytes: usize) -> Result<(), Fault> {
        if self.clock.add_work(bytes) { self.check() } else { Ok(()) }
    }

    fn random(&mut self) -> u64 {
        self.random.next()
    }

    fn seconds_since_epoch(&mut self) -> Result<i64, Fault> {
        self.answer(|all, call| all.times.at(call))
    }

    fn folder_prefix(&self) -> &str {
        &self.recording.setup.prefix
    }

    fn file_exists(&mut self, _: &str, _: AccessPurpose) -> Result<bool, Fault> {
        self.answer(|all, call| all.exists.at(call))
    }

    fn read_file(&mut self, name: &str, _: AccessPurpose) -> ReadResult {
        let mut bytes = MeteredVec::new(&self.memory);
        let copied = self.answer(|all, call| {
            Some(
                all.files
                    .get(name)?
                    .at(call)?
                    .map(|range| bytes.extend_from_slice(&all.bytes[range])),
            )
        })?;
        self.charge_work(bytes.len())?;
        Ok(copied.transpose()?.map(|()| Arc::new(bytes)))
    }

    fn replace_file(&mut self, _: &str, bytes: &[u8]) -> Result<(), Fault> {
        self.charge_work(bytes.len())
    }

    fn append_bytes(&mut self, _: &str, bytes: &[u8], _: SourceSpan) -> Result<(), Fault> {
        self.charge_work(bytes.len())
    }

    fn append_lines(&mut self, _: &str, lines: &str, _: SourceSpan) -> Result<(), Fault> {
        self.charge_work(lines.len())
    }

    fn remove_file(&mut self, _: &str) -> Result<(), Fault> {
        Ok(())
    }
}
