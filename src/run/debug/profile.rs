//! Counts the instructions that a run executed on each line, by replaying it a step at a time.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::sync::Arc;

use super::replay::{Replay, ReplayError, ReplayResult, Replayer};
use super::stepper::FUEL_PER_SLICE;
use crate::lang::{Budget, Charge, Fault, Limit, MeteredVec, Yield};
use crate::source::{Source, SourceSpan, Span, display_text, printable, truncate_end};

const MAX_LINE_CHARS: usize = 200;
/// Roughly the memory for one row besides its text, while counting and in the report.
const ROW_OVERHEAD: usize = 128;

/// The steps taken by each instruction of one version of a file.
struct FileCounts {
    source: Arc<Source>,
    counts: MeteredVec<(Span, u64)>,
}

/// The number of a line, its position among lines with that number, and its text. A program that
/// rewrites a file gets a row for each text that a line had.
type LineKey = (u64, usize, String);

struct Profile {
    /// The rows of each file, in the order in which the run first entered the files.
    files: Vec<(FileCounts, BTreeMap<LineKey, u64>)>,
    indices: HashMap<String, usize>,
    memory: Budget,
    rows_charge: Charge,
}

impl Replayer {
    /// Returns one row per line: the count, the place and the text. If the replay reaches a time
    /// limit, the rows cover the steps so far, and a last line says so.
    pub fn profile(&self) -> ReplayResult<String> {
        let (mut replay, end) = (self.start()?, self.recording.end().steps);
        let memory = replay.stepper.memory.clone();
        let (files, indices) = Default::default();
        let mut profile = Profile { files, indices, rows_charge: memory.empty_charge(), memory };
        let counted =
            profile.count(&mut replay, end).map_err(|fault| replay.host.replay_error(fault));
        let note = match counted {
            Ok(()) => String::new(),
            Err(error @ ReplayError::Limit(Limit::Cpu(_) | Limit::Wall(_))) => {
                let steps = replay.stepper.progress.steps;
                format!("only the first {steps} of {end} steps are counted: {error}\n")
            }
            Err(error) => return Err(error),
        };
        Ok(profile.render().map_err(ReplayError::Limit)? + &note)
    }
}

impl Profile {
    fn count(&mut self, Replay { stepper, host, .. }: &mut Replay, end: u64) -> Result<(), Fault> {
        let (machine, steps) = (&mut stepper.machine, &mut stepper.progress.steps);
        let mut file = self.enter(&host.recording.setup.source, machine.spans())?;
        let mut next_check = 0;
        while *steps < end {
            if *steps >= next_check {
                host.check()?;
                next_check = *steps + FUEL_PER_SLICE.cast_unsigned();
            }
            let next = machine.current_span();
            if let Some(SourceSpan { source, .. }) = next
                && !Arc::ptr_eq(source, &self.files[file].0.source)
            {
                file = self.enter(source, machine.spans())?;
            }
            // Leaving a file takes no steps.
            let granted = i64::from(next.is_some());
            let (index, mut fuel) = (machine.instruction_index(), granted);
            let yielded = machine.run(host, &mut fuel);
            let taken = (granted - fuel).cast_unsigned();
            *steps += taken;
            if let Some((_, count)) = self.files[file].0.counts.get_mut(index) {
                *count += taken;
            }
            // The run's last instruction may have ended it.
            if *steps < end && yielded? == Yield::Finished {
                return Err(Fault::Stopped);
            }
        }
        Ok(())
    }

    /// Returns the index in `files` that counts for `source`, whose instructions are `spans`.
    fn enter(
        &mut self,
        source: &Arc<Source>,
        spans: impl Iterator<Item = Span>,
    ) -> Result<usize, Limit> {
        let index = *self.indices.entry(source.name().into()).or_insert(self.files.len());
        if self.files.get(index).is_some_and(|(file, _)| Arc::ptr_eq(&file.source, source)) {
            return Ok(index);
        }
        let mut file = FileCounts { source: source.clone(), counts: MeteredVec::new(&self.memory) };
        spans.into_iter().try_for_each(|span| file.counts.push((span, 0)))?;
        match self.files.get_mut(index) {
            Some((old, rows)) => {
                std::mem::replace(old, file).add_to(rows, &mut self.rows_charge)?
            }
            None => self.files.push((file, BTreeMap::new())),
        }
        Ok(index)
    }

    fn render(mut self) -> Result<String, Limit> {
        let mut table = Vec::new();
        for (file, rows) in &mut self.files {
            file.add_to(rows, &mut self.rows_charge)?;
            let name = if file.source.is_folder() { "line " } else { file.source.name() };
            let separator = if file.source.is_folder() { "" } else { ":" };
            let place = |line| format!("{}{separator}{line}", printable(name));
            table.extend(rows.iter().map(|((line, _, text), count)| (count, place(*line), text)));
        }
        let count_width = table.iter().map(|(count, ..)| count.to_string().len()).max();
        let place_width = table.iter().map(|(_, place, _)| place.chars().count()).max();
        let [count_width, place_width] = [count_width, place_width].map(Option::unwrap_or_default);
        let mut report = String::new();
        for (count, place, text) in table {
            let _ = writeln!(report, "{count:count_width$}  {place:place_width$}  {text}");
        }
        Ok(report)
    }
}

impl FileCounts {
    fn add_to(&self, rows: &mut BTreeMap<LineKey, u64>, charge: &mut Charge) -> Result<(), Limit> {
        let source = &self.source;
        let mut by_start = HashMap::<usize, u64>::new();
        for &(span, count) in self.counts.iter().filter(|&&(_, count)| count > 0) {
            *by_start.entry(source.span_of(source.line_at(span)).start()).or_default() += count;
        }
        for line in source.lines().filter(|line| !line.trim().is_empty()) {
            let span = source.span_of(line);
            let text = display_text(&truncate_end(line.trim_end(), MAX_LINE_CHARS));
            let size = ROW_OVERHEAD + source.name().len() + 2 * text.len();
            let order = if source.is_folder() { span.start() } else { 0 };
            let known = rows.len();
            *rows.entry((SourceSpan { source, span }.line(), order, text)).or_default() +=
                by_start.get(&span.start()).unwrap_or(&0);
            charge.add(size * (rows.len() - known))?;
        }
        Ok(())
    }
}
