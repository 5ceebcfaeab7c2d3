//! Records what a run learns from outside, so that a replay can take exactly the same steps.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::stepper::Progress;
use crate::lang::{Budget, Charge, Language, LanguageOptions, MeteredVec, Reclaim};
use crate::run::Limits;
use crate::source::Source;

/// A recording that would grow beyond this is dropped.
const MAX_RECORDING_BYTES: usize = 32 << 20;
/// Roughly the memory for one answer besides its bytes, with spare capacity and allocation headers.
const ANSWER_OVERHEAD: usize = 64;

pub type FileContents = Option<Arc<MeteredVec<u8>>>;

/// Why a run cannot be replayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecordingLoss {
    #[error("the run's recording was dropped, because it read over 32 MiB; try a smaller input")]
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
    /// Returns the memory that the new answer takes, which is `size` unless it is a repeat.
    fn push(&mut self, call: u64, answer: T, size: usize, is_same: fn(&T, &T) -> bool) -> usize {
        if self.0.last().is_some_and(|(_, last)| is_same(last, &answer)) {
            return 0;
        }
        self.0.push((call, answer));
        ANSWER_OVERHEAD + size
    }

    pub fn at(&self, call: u64) -> Option<T> {
        let later = self.0.partition_point(|&(first, _)| first <= call);
        Some(self.0.get(later.checked_sub(1)?)?.1.clone())
    }
}

pub(super) struct Answers {
    pub calls: u64,
    /// The input, in the pieces in which it arrived. An empty piece is an end of input.
    pub input: AnswerSeries<Arc<[u8]>>,
    pub times: AnswerSeries<i64>,
    pub exists: AnswerSeries<bool>,
    pub files: HashMap<String, AnswerSeries<FileContents>>,
    /// The memory in `charge`, plus that of the files' contents, which have their own charges.
    size: usize,
    charge: Charge,
}

pub struct Recording {
    pub(super) setup: RunSetup,
    end: Mutex<Progress>,
    pub(super) answers: Mutex<Result<Answers, RecordingLoss>>,
}

impl Recording {
    /// Starts a recording that is charged to `memory`, and is dropped if the run needs that memory.
    pub(in crate::run) fn start(setup: RunSetup, memory: &Budget) -> Arc<Self> {
        let (input, times, exists, files) = Default::default();
        let charge = memory.empty_charge();
        let answers = Answers { calls: 0, input, times, exists, files, size: 0, charge };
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
        let AnswerSeries(pieces) = &answers.as_ref().map_err(|&loss| loss)?.input;
        Ok(pieces.iter().flat_map(|(_, piece)| piece.iter().copied()).collect())
    }

    pub(in crate::run) fn add_input(&self, piece: &[u8]) {
        let are_both_ends = |last: &Arc<[u8]>, new: &Arc<[u8]>| last.is_empty() && new.is_empty();
        self.add(0, |all| all.input.push(all.calls, piece.into(), piece.len(), are_both_ends));
    }

    pub(in crate::run) fn add_time(&self, seconds: i64) {
        self.add(0, |all| all.times.push(all.calls, seconds, 0, i64::eq));
    }

    pub(in crate::run) fn add_exists(&self, exists: bool) {
        self.add(0, |all| all.exists.push(all.calls, exists, 0, bool::eq));
    }

    pub(in crate::run) fn add_file(&self, name: &str, contents: &FileContents) {
        let is_same = |last: &FileContents, new: &FileContents| match (last, new) {
            (Some(last), Some(new)) => Arc::ptr_eq(last, new) || ***last == ***new,
            _ => last.is_none() && new.is_none(),
        };
        self.add(contents.as_ref().map_or(0, |bytes| bytes.len()), |all| {
            let series = all.files.entry(name.into()).or_default();
            series.push(all.calls, contents.clone(), ANSWER_OVERHEAD + name.len(), is_same)
        });
    }

    /// Records one call. `push` returns the memory to charge, or 0 if it stored nothing. The answer
    /// also keeps `shared_bytes` alive, which are charged already.
    fn add(&self, shared_bytes: usize, push: impl FnOnce(&mut Answers) -> usize) {
        let recorded = &mut *self.answers.lock();
        let Ok(answers) = recorded else { return };
        let added = push(answers);
        answers.calls += 1;
        if added == 0 {
            return;
        }
        answers.size += added + shared_bytes;
        if answers.size > MAX_RECORDING_BYTES {
            *recorded = Err(RecordingLoss::TooLarge);
        } else if answers.charge.add_without_reclaim(added).is_err() {
            *recorded = Err(RecordingLoss::MemoryNeeded);
        }
    }
}

impl Reclaim for Recording {
    fn reclaim(&self) {
        let recorded = &mut *self.answers.lock();
        if recorded.as_ref().is_ok_and(|answers| answers.size > 0) {
            *recorded = Err(RecordingLoss::MemoryNeeded);
        }
    }
}
