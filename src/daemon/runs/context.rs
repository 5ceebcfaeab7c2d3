//! One run's ties to the daemon: word of its progress, and of the files that it uses.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::catalog::Address;
use crate::daemon::{Daemon, News, Observer, Run, Status};
use crate::lang::Limit;
use crate::planner::{Answer, Event, Hold, Report, Request};
use crate::run::{Channel, Clearance, Destruction, Ending, Outcome, Snapshot, Witness};
use crate::source::{Diagnostic, Palette, quoted};

#[derive(Clone)]
pub struct Attendant {
    pub daemon: Arc<Daemon>,
    pub observer: Arc<dyn Observer>,
    pub run: Arc<Run>,
    /// As it was at the start.
    pub address: Address,
}

impl Attendant {
    pub fn report(&self, report: Report) {
        self.daemon.tell(Event::Run(self.run.id, report));
    }

    pub fn begin(&self) {
        self.run.address.get_or_init(|| self.address.clone());
        self.run.program.transcript.heading(&Status::of(&self.address, None, &self.run).opening());
        self.announce(|observer, news| observer.started(news));
    }

    pub fn print(&self, channel: Channel, bytes: &[u8]) -> Result<(), Limit> {
        self.run.append(channel, bytes).map(|()| self.pass_on(channel, bytes))
    }

    fn pass_on(&self, channel: Channel, bytes: &[u8]) {
        self.run.program.transcript.append(bytes);
        self.announce(|observer, news| observer.printed(news, channel, bytes));
    }

    pub fn pause(&self, snapshot: Snapshot) {
        self.run.pause(snapshot);
        self.announce(|observer, news| observer.paused(news));
    }

    pub fn wait(&self, snapshot: Snapshot) {
        self.run.wait(snapshot);
        self.announce(|observer, news| observer.waits(news));
    }

    /// The log has the end before any reader does.
    pub fn end(&self, outcome: Outcome) {
        let status = Status::of(&self.address, None, &self.run).after(&outcome);
        self.run.program.transcript.heading(&status.closing());
        self.run.finish(outcome);
        self.announce(|observer, news| observer.ended(news));
    }

    fn announce(&self, tell: impl Fn(&dyn Observer, &News)) {
        self.daemon.with_news(&self.address, &self.run, |news| {
            tell(&*self.observer, news);
            tell(&self.daemon.followers, news);
        });
    }

    /// Shows `error` on the run's standard error, and makes it the outcome.
    pub fn blame(&self, outcome: Outcome, ending: Ending, error: &Diagnostic) -> Outcome {
        let text = error.render(Palette::Plain);
        // Out of shared memory, `status` still has the error.
        let _ = self.run.append(Channel::Stderr, text.as_bytes());
        self.pass_on(Channel::Stderr, text.as_bytes());
        Outcome { ending, error: Some(error.summary()), ..outcome }
    }

    pub fn refuse(&self, ending: Ending, error: &Diagnostic) -> Outcome {
        self.blame(Outcome::unrun(ending, None), ending, error)
    }

    /// The planner has put the run aside.
    pub fn note_held(&self, reason: String) {
        self.daemon.log.write(&format!("{} is held: {reason}", self.address));
        self.run.held_because.get_or_init(|| reason);
    }

    fn held(&self, path: &Path, how: Destruction, hold: Hold) {
        let verb = match how {
            Destruction::Replaced => "write",
            Destruction::Removed => "remove",
        };
        let remedy = match hold {
            Hold::DoubtfulText => "open its output or use `esofsd run` to let it",
            _ => "save it or open its output to let it",
        };
        let file = quoted(&path.to_string_lossy());
        self.note_held(format!("it would {verb} {file}, but {hold}; {remedy}"));
    }
}

impl Witness for Attendant {
    fn will_read(&self, path: &Path) {
        // The planner knows that a program depends on its own file.
        if self.address.program.file() != Some(path.as_os_str()) {
            self.report(Report::Reads(path.into()));
        }
    }

    fn give_way(&self) {
        self.daemon.watcher.give_way();
    }

    fn before_write(&self, path: &Path, how: Destruction) -> Clearance {
        self.daemon.catch_up();
        match self.daemon.ask(Request::BeforeWrite(self.run.id, path.into())).answer {
            Answer::NotYet => return Clearance::NotYet,
            Answer::Held(hold) => self.held(path, how, hold),
            _ => {}
        }
        Clearance::Go
    }

    fn will_write(&self, path: &Path) {
        self.run.has_claims.store(true, Relaxed);
        self.report(Report::Claims(path.into()));
    }

    fn destroyed(&self, path: &Path, how: Destruction) {
        let verb = match how {
            Destruction::Replaced => "replaced",
            Destruction::Removed => "removed",
        };
        let path = self.daemon.location().join(&self.address.folder).join(path);
        self.daemon.log.write(&format!("{} {verb} {}", self.address, path.display()));
    }
}
