//! The host that real runs get.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::ops::DerefMut;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::files::Files;
use super::files::append_buffer::Backlog;
use super::files::writes::Edit;
use super::time_limits::Meter;
use super::{Channel, Supervisor};
use crate::lang::{Fault, Host, Limit, Metered, Printout, Purpose, Stream};
use crate::source::{Diagnostic, Place, Severity, Site};

const OUTPUT_BUFFER: u64 = 32 << 10;
pub const MOST_WARNINGS: usize = 20;

/// A system call, measured as bytes handled.
const FILE_WORK: usize = 4096;

/// `S` points to the run's [`Supervisor`].
pub struct RunHost<S> {
    pub meter: Meter,
    pub files: Files,
    pub supervisor: S,
    /// All in it came before the printout.
    backlog: Option<Backlog>,
    /// From a call that cannot fail, for the next one that can.
    backlog_failure: Option<Fault>,
    printout: Printout,
    /// For the printout, and all after it.
    stdout_left: u64,
    /// `None` once a warning has been left out.
    stderr_left: Option<u64>,
    input: Vec<u8>,
    consumed: usize,
    /// By the read that is under way.
    taken: usize,
    /// By all reads before that one.
    taken_before: usize,
    reported: HashSet<Option<Site>>,
    random_state: u64,
}

impl<S: DerefMut<Target: Supervisor>> RunHost<S> {
    pub fn new(meter: Meter, files: Files, supervisor: S) -> Self {
        let mut host = Self {
            stdout_left: meter.limits.output,
            stderr_left: Some(meter.limits.output),
            random_state: files.job.tuning.seed.unwrap_or_else(|| RandomState::new().hash_one(())),
            meter,
            files,
            supervisor,
            backlog: None,
            backlog_failure: None,
            printout: Printout::default(),
            input: Vec::new(),
            consumed: 0,
            taken: 0,
            taken_before: 0,
            reported: HashSet::new(),
        };
        host.count_as_printed(0);
        host
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.write_backlog()?;
        self.write_printout()
    }

    /// If it fails, the run should never have got to what it has printed since.
    pub fn write_backlog(&mut self) -> Result<(), Fault> {
        let written = match (self.backlog_failure.take(), self.backlog.take()) {
            (Some(failure), _) => Err(failure),
            (None, Some(backlog)) => backlog.write(&mut self.files, &mut self.meter),
            (None, None) => Ok(()),
        };
        written.inspect_err(|_| self.count_as_printed(0))
    }

    fn write_printout(&mut self) -> Result<(), Fault> {
        let waiting = self.printout.bytes();
        if waiting.is_empty() {
            return Ok(());
        }
        let written = self.supervisor.write(Channel::Stdout, waiting);
        self.count_as_printed(waiting.len());
        written
    }

    fn count_as_printed(&mut self, bytes: usize) {
        self.stdout_left -= bytes as u64;
        self.printout.renew(self.stdout_left.min(OUTPUT_BUFFER) as usize);
    }

    pub fn checkpoint(&mut self) -> Result<(), Fault> {
        self.flush()?;
        self.meter.check()
    }

    /// An error is always shown. Anything else only within the output limit, and a note tells
    /// where that ends.
    pub fn show(&mut self, diagnostic: &Diagnostic) {
        let palette = self.supervisor.palette();
        let mut text = diagnostic.render(palette);
        if diagnostic.severity != Severity::Error {
            let Some(left) = self.stderr_left else { return };
            self.stderr_left = left.checked_sub(text.len() as u64);
            if self.stderr_left.is_none() {
                let note = Diagnostic::note(
                    "warnings are left out, since they would pass the output limit",
                );
                text = note.help("`esofsd check` lists them").render(palette);
            }
        }
        if let Err(failure) = self.write_backlog() {
            self.backlog_failure = Some(failure);
            return;
        }
        // A broken stream is reported by the next print, and a warning must not end a run.
        let _ = self.write_printout();
        let _ = self.supervisor.write(Channel::Stderr, text.as_bytes());
    }

    /// For a read that has starved.
    pub fn take_read_back(&mut self) {
        self.supervisor.unread(std::mem::take(&mut self.taken));
    }

    #[cold]
    fn print_past_buffer(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.flush()?;
        let allowed = bytes.len().min(self.stdout_left.try_into().unwrap_or(usize::MAX));
        self.count_as_printed(allowed);
        self.supervisor.write(Channel::Stdout, &bytes[..allowed])?;
        if allowed < bytes.len() {
            return Err(Limit::Output(self.meter.limits.output).into());
        }
        self.meter.check()
    }

    fn append(&mut self, name: &str, edit: Edit, at: Place) -> Result<(), Fault> {
        let is_gathered = self.printout.bytes().is_empty()
            && self.backlog.as_mut().is_some_and(|backlog| backlog.gather(name, edit, at));
        if is_gathered { Ok(()) } else { self.edit(name, edit) }
    }

    fn edit(&mut self, name: &str, edit: Edit) -> Result<(), Fault> {
        self.flush()?;
        self.files.edit(Path::new(name), edit, &mut self.meter)?;
        self.backlog = Backlog::after(edit, name, &self.files);
        Ok(())
    }
}

impl<S: DerefMut<Target: Supervisor>> Host for RunHost<S> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.printout.add(bytes).or_else(|_| self.print_past_buffer(bytes))
    }

    fn printout(&mut self) -> &mut Printout {
        &mut self.printout
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        let place = diagnostic.site.clone().map(Site::without_span);
        if self.reported.len() > MOST_WARNINGS || !self.reported.insert(place) {
            return;
        }
        match self.reported.len() > MOST_WARNINGS {
            true => self.show(
                &Diagnostic::note("further warnings are not shown")
                    .help("`esofsd check` lists them"),
            ),
            false => self.show(&diagnostic),
        }
    }

    fn start_read(&mut self) {
        self.taken_before += std::mem::take(&mut self.taken);
    }

    fn input(&mut self) -> Result<&[u8], Fault> {
        if self.consumed == self.input.len() {
            self.flush()?;
            self.input.clear();
            self.consumed = 0;
            self.supervisor.read(&mut self.input, self.meter.deadline())?;
            self.meter.check()?;
        }
        Ok(&self.input[self.consumed..])
    }

    fn consume(&mut self, bytes: usize) {
        self.consumed += bytes;
        self.taken += bytes;
    }

    fn input_position(&self) -> usize {
        self.taken_before + self.taken
    }

    fn input_remedy(&self) -> &'static str {
        self.supervisor.input_remedy()
    }

    fn is_terminal(&self, stream: Stream) -> bool {
        self.supervisor.is_terminal(stream)
    }

    fn work(&mut self, bytes: usize) -> Result<(), Fault> {
        if self.meter.is_due_after(bytes) { self.checkpoint() } else { Ok(()) }
    }

    /// SplitMix64. What a seed gives must not change between releases.
    fn random(&mut self) -> u64 {
        self.random_state = self.random_state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed =
            (self.random_state ^ (self.random_state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn seconds_since_epoch(&self) -> i64 {
        SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs() as i64)
    }

    fn folder_prefix(&self) -> &str {
        &self.files.job.prefix
    }

    fn file_exists(&mut self, name: &str, purpose: Purpose) -> Result<bool, Fault> {
        self.work(FILE_WORK)?;
        let has_backlog = self.backlog.as_ref().is_some_and(|backlog| backlog.name == name);
        if has_backlog && purpose == Purpose::Write {
            return Ok(true);
        }
        self.files.exists(Path::new(name), purpose)
    }

    fn read_file(
        &mut self,
        name: &str,
        purpose: Purpose,
    ) -> Result<Option<Arc<Metered<u8>>>, Fault> {
        self.write_backlog()?;
        let bytes = self.files.read(Path::new(name), purpose)?;
        self.work(FILE_WORK + bytes.as_ref().map_or(0, |bytes| bytes.len()))?;
        Ok(bytes)
    }

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault> {
        self.edit(name, Edit::Replace(bytes))
    }

    fn append_bytes(&mut self, name: &str, bytes: &[u8], at: Place) -> Result<(), Fault> {
        self.append(name, Edit::Append(bytes), at)
    }

    fn append_lines(&mut self, name: &str, lines: &str, at: Place) -> Result<(), Fault> {
        self.append(name, Edit::AppendLines(lines), at)
    }

    fn remove_file(&mut self, name: &str) -> Result<(), Fault> {
        self.edit(name, Edit::Remove)
    }
}
