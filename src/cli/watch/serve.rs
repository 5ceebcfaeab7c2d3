//! Connects `watch`'s output and keyboard input to an in-process daemon, for an unmounted folder.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::keyboard::InputSink;
use super::reporter::RunReporter;
use crate::catalog::ProgramPath;
use crate::cli::print;
use crate::daemon::{CtlLine, Daemon, DaemonObserver, RunEvent, RunState, RunSummary, StdinEdit};
use crate::run::OutputChannel;

fn summarize(event: &RunEvent) -> RunSummary {
    RunSummary::of(event, Path::new(""))
}

impl DaemonObserver for RunReporter {
    fn started(&self, event: &RunEvent) {
        self.on_start(&summarize(event));
    }

    fn printed(&self, event: &RunEvent, channel: OutputChannel, bytes: &[u8]) {
        self.on_output(event.program, channel, bytes);
    }

    fn waiting(&self, event: &RunEvent) {
        self.on_wait(&summarize(event), &|channel| event.run.output(channel));
    }

    fn ended(&self, event: &RunEvent) {
        self.on_end(&summarize(event), &|channel| event.run.output(channel));
    }

    fn problem(&self, problem: &str) {
        print::warning(problem);
    }
}

pub struct DaemonInput(pub Arc<Daemon>);

impl DaemonInput {
    fn current(&self) -> io::Result<ProgramPath> {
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

impl InputSink for DaemonInput {
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        self.edit_stdin(StdinEdit::Write(None, bytes))
    }

    fn is_waiting(&self) -> io::Result<bool> {
        Ok(self.0.status(&self.current()?).state == RunState::Waiting)
    }

    fn end_input(&self) -> io::Result<()> {
        self.0.apply_ctl(&self.current()?, vec![CtlLine::Eof]);
        Ok(())
    }

    fn reset_input(&self) -> io::Result<()> {
        self.edit_stdin(StdinEdit::Resize(0))
    }
}
