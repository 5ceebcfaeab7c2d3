//! Watching a folder that no daemon serves, by being that daemon.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::keyboard::Listener;
use super::reporter::Reporter;
use crate::catalog::Address;
use crate::cli::print;
use crate::daemon::{
    self, CtlLine, Daemon, DaemonLimits, DaemonObserver, Polling, RunEvent, RunState, RunSummary,
    StartError, StdinEdit,
};
use crate::history::StateDir;
use crate::run::Channel;
use crate::source::Diagnostic;

pub fn start(
    source: PathBuf,
    polling: Polling,
    reporter: Arc<Reporter>,
) -> Result<Arc<Daemon>, StartError> {
    daemon::start(source, StateDir::open(), DaemonLimits::default(), polling, reporter)
}

fn account(news: &RunEvent) -> RunSummary {
    RunSummary::of(news, Path::new(""))
}

impl DaemonObserver for Reporter {
    fn started(&self, news: &RunEvent) {
        self.started(&account(news));
    }

    fn printed(&self, news: &RunEvent, channel: Channel, bytes: &[u8]) {
        self.printed(news.program, channel, bytes);
    }

    fn waiting(&self, news: &RunEvent) {
        self.waits(&account(news), &|channel| news.run.output(channel));
    }

    fn ended(&self, news: &RunEvent) {
        self.ended(&account(news), &|channel| news.run.output(channel));
    }

    fn problem(&self, problem: &str) {
        print::diagnostic(&Diagnostic::warning(problem));
    }
}

pub struct Root(pub Arc<Daemon>);

impl Root {
    fn current(&self) -> io::Result<Address> {
        self.0.sync_events();
        let only = self.0.catalog.only_program.get().cloned();
        only.or_else(|| self.0.current(Path::new(""))).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn edit_stdin(&self, edit: StdinEdit) -> io::Result<()> {
        let program = self.current()?;
        let edited = self.0.edit_stdin(&program, edit);
        self.0.stdin_closed(&program);
        edited.map_err(|limit| io::Error::other(limit.diagnostic().message))
    }
}

impl Listener for Root {
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        self.edit_stdin(StdinEdit::Write(None, bytes))
    }

    fn is_waiting(&self) -> io::Result<bool> {
        Ok(self.0.status(&self.current()?).state == RunState::Waiting)
    }

    fn end_input(&self) -> io::Result<()> {
        self.0.apply_ctl(&self.current()?, CtlLine::Eof);
        Ok(())
    }

    fn start_afresh(&self) -> io::Result<()> {
        self.edit_stdin(StdinEdit::Resize(0))
    }
}
