//! Passing what is typed at the terminal to the folder's current program.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::reporter::Reporter;
use crate::cli::print;
use crate::disk::reason;
use crate::os::background::Background;
use crate::os::sys::Signals;
use crate::source::Diagnostic;

/// While another job has the terminal and leaves input unread.
const IN_THE_BACKGROUND: Duration = Duration::from_millis(200);

/// The folder's current program, whichever that is at each call. `NotFound` if there is none.
pub trait Listener: Send + 'static {
    fn append(&self, bytes: &[u8]) -> io::Result<()>;

    fn is_waiting(&self) -> io::Result<bool>;

    fn end_input(&self) -> io::Result<()>;

    fn start_afresh(&self) -> io::Result<()>;
}

/// Does nothing unless standard input is a terminal.
pub fn connect(listener: impl Listener, reporter: Arc<Reporter>) -> io::Result<()> {
    if io::stdin().is_terminal() {
        print::aside(
            "typed lines go to the current program; Ctrl-D ends its input, or starts it afresh",
        );
        Background::start("keyboard", move || pass_on(&listener, &reporter))?;
    }
    Ok(())
}

fn pass_on(listener: &impl Listener, reporter: &Reporter) {
    // A job in the background then gets an error for its read, and is not stopped.
    Signals::block(&[libc::SIGTTIN]);
    let mut line = [0; 4096];
    while is_connected_and_ready() {
        let passed = match rustix::io::read(io::stdin(), &mut line) {
            Ok(0) => listener.is_waiting().and_then(|is_waiting| match is_waiting {
                true => listener.end_input(),
                false => listener.start_afresh(),
            }),
            Ok(length) => {
                reporter.typed();
                listener.append(&line[..length])
            }
            Err(Errno::IO | Errno::INTR | Errno::AGAIN) => {
                thread::sleep(IN_THE_BACKGROUND);
                continue;
            }
            Err(_) => return,
        };
        passed.unwrap_or_else(|error| print::diagnostic(&unheard(&error)));
    }
}

fn is_connected_and_ready() -> bool {
    let stdin = io::stdin();
    let mut terminal = [PollFd::new(&stdin, PollFlags::IN)];
    rustix::io::retry_on_intr(|| poll(&mut terminal, None)).is_ok()
        && terminal[0].revents() == PollFlags::IN
}

fn unheard(error: &io::Error) -> Diagnostic {
    match error.kind() {
        io::ErrorKind::NotFound => {
            Diagnostic::warning("this folder has no program to take what you type")
                .help("save one here, or watch the folder that has it")
        }
        _ => {
            Diagnostic::warning(format!("the program cannot take what you type: {}", reason(error)))
        }
    }
}
