//! Forwards terminal input to the folder's current program: the one whose results `out/` shows.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::reporter::RunReporter;
use crate::cli::print;
use crate::disk::error_text;
use crate::os::background::DetachedThread;
use crate::os::sys::BlockedSignals;
use crate::source::Diagnostic;

/// The delay between reads while this process is a background job and cannot read the terminal.
const BACKGROUND_RETRY_DELAY: Duration = Duration::from_millis(200);

/// Controls the current program's input. Methods fail with `NotFound` if there is no such program.
pub trait InputSink: Send + 'static {
    fn append(&self, bytes: &[u8]) -> io::Result<()>;

    fn is_waiting(&self) -> io::Result<bool>;

    fn end_input(&self) -> io::Result<()>;

    fn reset_input(&self) -> io::Result<()>;
}

/// Starts forwarding input to `sink`, if standard input is a terminal.
pub fn connect(sink: impl InputSink, reporter: Arc<RunReporter>) -> io::Result<()> {
    if io::stdin().is_terminal() {
        print::info(
            "typed lines go to the current program; Ctrl-D ends the input, or restarts a program that is not waiting",
        );
        DetachedThread::spawn("keyboard", move || forward_input(&sink, &reporter))?;
    }
    Ok(())
}

fn forward_input(sink: &impl InputSink, reporter: &RunReporter) {
    // With `SIGTTIN` blocked, a read by a background job fails instead of stopping the process.
    BlockedSignals::block(&[libc::SIGTTIN]);
    let mut line = [0; 4096];
    while wait_for_input() {
        let result = match rustix::io::read(io::stdin(), &mut line) {
            Ok(0) => sink.is_waiting().and_then(|is_waiting| match is_waiting {
                true => sink.end_input(),
                false => sink.reset_input(),
            }),
            Ok(length) => {
                reporter.on_typed_line();
                sink.append(&line[..length])
            }
            Err(Errno::IO | Errno::INTR | Errno::AGAIN) => {
                thread::sleep(BACKGROUND_RETRY_DELAY);
                continue;
            }
            Err(_) => return,
        };
        result.unwrap_or_else(|error| print::diagnostic(&delivery_warning(&error)));
    }
}

fn wait_for_input() -> bool {
    let stdin = io::stdin();
    let mut terminal = [PollFd::new(&stdin, PollFlags::IN)];
    rustix::io::retry_on_intr(|| poll(&mut terminal, None)).is_ok()
        && terminal[0].revents() == PollFlags::IN
}

fn delivery_warning(error: &io::Error) -> Diagnostic {
    if error.kind() == io::ErrorKind::NotFound {
        return Diagnostic::warning("this folder has no program to receive the input")
            .help("save one here, or watch the folder that has it");
    }
    Diagnostic::warning(format!("cannot send the input to the program: {}", error_text(error)))
}
