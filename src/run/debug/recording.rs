//! Records what a run learns from outside, so that a replay can take exactly the same steps.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::stepper::Progress;
use crate::lang::{Budget, Charge, Language, LanguageOptions, Reclaim};
use crate::run::Limits;
use crate::source::Source;

/// A recording that would grow beyond this is dropped.
const MAX_RECORDING_BYTES: usize = 32 << 20;
/// Roughly the memory for one answer besides its bytes, with the spare capacity of its list.
const ANSWER_BYTES: usize = 64;

/// Why a run cannot be replayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecordingLoss {
    #[error("the run's recording was dropped, because it grew over 32 MiB; try a smaller input")]
    TooLarge,
    #[error(
        "the run's recording was dropped, because the run needed the memory; \
         raise `memory` under `limits:` in esofs.yaml"
    )]
    MemoryNeeded,
}

/// What a replay needs to load the program again.
pub struct RunSetup {
    pub source: Arc<Source>,
    pub language: &'static Language,
    pub options: LanguageOptions,
    pub prefix: String,
    pub limits: Limits,
    pub shared_memory: Option<Budget>,
    pub seed: u64,
    /// Whether each `StdStream` is a terminal.
    pub terminals: [bool; 2],
}

/// The answers to one kind of question, each with the number of the first `Host` call that got it.
/// An answer that repeats the previous one is left out, so polling in a loop takes no memory.
#[derive(Default)]
pub(super) struct AnswerSeries<T>(Vec<(u64, T)>);

impl<T: Clone> AnswerSeries<T> {
    pub fn at(&self, call: u64) -> Option<T> {
        let later = self.0.partition_point(|&(first, _)| first <= call);
        Some(self.0.get(later.checked_sub(1)?)?.1.clone())
    }

    fn last(&self) -> Option<&T> {
        self.0.last().map(|(_, answer)| answer)
    }
}

pub(super) struct Answers {
    pub calls: u64,
    /// All input and file contents. One buffer is much quicker to fill than many small ones.
    pub bytes: Vec<u8>,
    /// The input, in the pieces in which it arrived. An empty piece is an end of input.
    pub input: AnswerSeries<Range<usize>>,
    pub times: AnswerSeries<i64>,
    pub exists: AnswerSeries<bool>,
    pub files: BTreeMap<String, AnswerSeries<Option<Range<usize>>>>,
    /// The memory in use, without the spare capacity of `bytes`.
    size: usize,
    charge: Charge,
}

impl Answers {
    /// Makes room for one more answer, and stores its bytes.
    fn store(&mut self, bytes: &[u8]) -> Result<Range<usize>, RecordingLoss> {
        self.size += ANSWER_BYTES + bytes.len();
        if self.size > MAX_RECORDING_BYTES {
            return Err(RecordingLoss::TooLarge);
        }
        let range = self.bytes.len()..self.bytes.len() + bytes.len();
        let capacity = range.end.next_power_of_two();
        let growth = capacity.saturating_sub(self.bytes.capacity());
        self.charge
            .add_without_reclaim(ANSWER_BYTES + growth)
            .or(Err(RecordingLoss::MemoryNeeded))?;
        self.bytes.reserve_exact(capacity - range.start);
        self.bytes.extend(bytes);
        Ok(range)
    }
}

pub struct Recording {
    pub(super) setup: RunSetup,
    end: Mutex<Progress>,
    pub(super) answers: Mutex<Result<Answers, RecordingLoss>>,
}

impl Recording {
    /// Starts a recording that is charged to `memory`, and is dropped if the run needs that memory.
    pub(in crate::run) fn start(setup: RunSetup, memory: &Budget) -> Arc<Self> {
        let (bytes, input, times, exists, files) = Default::default();
        let charge = memory.empty_charge();
        let answers = Answers { calls: 0, bytes, input, times, exists, files, size: 0, charge };
        let recording =
            Arc::new(Self { setup, end: Mutex::default(), answers: Ok(answers).into() });
        memory.set_reclaim(Arc::<Self>::downgrade(&recording));
        recording
    }

    /// How far the run has got, and therefore how far a replay can go.
    pub fn end(&self) -> Progress {
        *self.end.lock()
    }

    pub(in crate::run) fn set_end(&self, end: Progress) {
        *self.end.lock() = end;
    }

    pub fn retained_bytes(&self) -> usize {
        self.setup.source.text().len() + self.answers.lock().as_ref().map_or(0, |all| all.size)
    }

    /// Returns all the input that the run has been given.
    pub fn input(&self) -> Result<Vec<u8>, RecordingLoss> {
        let answers = self.answers.lock();
        let Answers { bytes, input, .. } = answers.as_ref().map_err(|&loss| loss)?;
        Ok(input.0.iter().flat_map(|(_, piece)| &bytes[piece.clone()]).copied().collect())
    }

    pub(in crate::run) fn add_input(&self, piece: &[u8]) {
        self.add(|all| {
            if !(piece.is_empty() && all.input.last().is_some_and(Range::is_empty)) {
                let piece = all.store(piece)?;
                all.input.0.push((all.calls, piece));
            }
            Ok(())
        });
    }

    pub(in crate::run) fn add_time(&self, seconds: i64) {
        self.add(|all| match all.times.last() == Some(&seconds) {
            true => Ok(()),
            false => all.store(&[]).map(|_| all.times.0.push((all.calls, seconds))),
        });
    }

    pub(in crate::run) fn add_exists(&self, exists: bool) {
        self.add(|all| match all.exists.last() == Some(&exists) {
            true => Ok(()),
            false => all.store(&[]).map(|_| all.exists.0.push((all.calls, exists))),
        });
    }

    pub(in crate::run) fn add_file(&self, name: &str, contents: Option<&[u8]>) {
        self.add(|all| {
            let last = all.files.get(name).and_then(AnswerSeries::last);
            if last.is_some_and(|last| last.clone().map(|range| &all.bytes[range]) == contents) {
                return Ok(());
            }
            if last.is_none() {
                // Storing the name accounts for the memory of its entry.
                all.store(name.as_bytes())?;
                all.files.insert(name.into(), AnswerSeries::default());
            }
            let range = all.store(contents.unwrap_or_default())?;
            if let Some(series) = all.files.get_mut(name) {
                series.0.push((all.calls, contents.and(Some(range))));
            }
            Ok(())
        });
    }

    /// Records one call, or drops the whole recording if `record` fails.
    fn add(&self, record: impl FnOnce(&mut Answers) -> Result<(), RecordingLoss>) {
        let recorded = &mut *self.answers.lock();
        let Ok(answers) = recorded else { return };
        match record(answers) {
            Ok(()) => answers.calls += 1,
            Err(loss) => *recorded = Err(loss),
        }
    }
}

impl Reclaim for Recording {
    fn reclaim(&self, shortfall: u64) {
        let recorded = &mut *self.answers.lock();
        if recorded.as_ref().is_ok_and(|answers| answers.charge.bytes() >= shortfall.max(1)) {
            *recorded = Err(RecordingLoss::MemoryNeeded);
        }
    }
}
