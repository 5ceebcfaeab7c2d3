//! Printing runs as they happen.

use std::io::{self, Write};

use parking_lot::Mutex;
use serde::Serialize;

use super::mirror::Mirror;
use crate::catalog::Address;
use crate::cli::failure::Result;
use crate::cli::{print, shutdown};
use crate::daemon::{News, Observer, Status};
use crate::run::Channel;
use crate::source::Diagnostic;

#[derive(Serialize)]
struct Record {
    #[serde(flatten)]
    status: Status,
    stdout: String,
    stderr: String,
}

#[derive(Default)]
struct Screen {
    speaker: Option<Address>,
    is_mid_line: bool,
}

impl Screen {
    fn heading(&mut self, text: &str) -> Result {
        if std::mem::take(&mut self.is_mid_line) {
            print::bytes("\n")?;
        }
        print::line(&format!("== {text}"))
    }
}

pub struct Reporter {
    /// `None` for JSON.
    screen: Option<Mutex<Screen>>,
    mirror: Option<Mirror>,
}

impl Reporter {
    pub fn new(is_json: bool, mirror: Option<Mirror>) -> Self {
        Self { screen: (!is_json).then(Mutex::default), mirror }
    }

    fn show(&self, draw: impl FnOnce(&mut Screen) -> Result) {
        end_unless_printed(self.screen.as_ref().map_or(Ok(()), |screen| draw(&mut screen.lock())));
    }

    fn mirror(&self, keep: impl FnOnce(&Mirror) -> Result) {
        if let Some(Err(failure)) = self.mirror.as_ref().map(keep) {
            print::failure(failure);
        }
    }
}

/// With nobody reading, there is no point in going on.
fn end_unless_printed(printed: Result) {
    if let Err(failure) = printed {
        print::failure(failure);
        shutdown::request();
    }
}

impl Observer for Reporter {
    fn started(&self, news @ &News { program, run, .. }: &News) {
        self.mirror(|mirror| mirror.update(news));
        self.show(|screen| {
            screen.speaker = Some(program.clone());
            screen.heading(&format!("{program}: {}", run.trigger))
        });
    }

    fn printed(&self, &News { program, .. }: &News, channel: Channel, bytes: &[u8]) {
        self.mirror(|mirror| mirror.append(program, channel, bytes));
        self.show(|screen| {
            if screen.speaker.replace(program.clone()).as_ref() != Some(program) {
                screen.heading(&format!("{program}, continued"))?;
            }
            match channel {
                Channel::Stdout => {
                    print::bytes(bytes).map(|()| screen.is_mid_line = !bytes.ends_with(b"\n"))
                }
                Channel::Stderr => io::stderr().write_all(bytes).or(Ok(())),
            }
        });
    }

    fn ended(&self, news @ &News { program, run, .. }: &News) {
        self.mirror(|mirror| mirror.update(news));
        let status = (news.status)();
        if self.screen.is_none() {
            let [stdout, stderr] = [Channel::Stdout, Channel::Stderr]
                .map(|channel| String::from_utf8_lossy(&run.output(channel)).into());
            return end_unless_printed(print::json(&Record { status, stdout, stderr }));
        }
        self.show(|screen| {
            screen.speaker = None;
            let Status { state, exit, duration_ms, error, .. } = status;
            screen.heading(&match exit {
                Some(exit) => format!("{program}: {state}, exit {exit}, {duration_ms:.1} ms"),
                None => format!("{program}: {state}: {}", error.unwrap_or_default()),
            })
        });
    }

    fn problem(&self, problem: &str) {
        print::diagnostic(&Diagnostic::warning(problem));
    }
}
