//! `esofsd dap`: runs the debug adapter on the standard streams.

use std::path::Path;

use super::failure::{ErrorContext, Failure, Result};
use super::stdio::editor_streams;
use super::target::{self, ConfiguredInput};
use crate::editor::dap::{self, Launch};
use crate::run::Limits;

pub fn main() -> Result {
    let (input, output) = editor_streams("dap", "debug adapter", "debug")?;
    dap::serve(input, output, launch).context("serve", Path::new("the editor"))
}

fn launch(path: &Path) -> std::result::Result<Launch, String> {
    let mut job = target::job(path, None).map_err(|failure| match failure {
        Failure::Error(error, _) => match &error.help {
            Some(help) => format!("{}; {help}", error.summary()),
            None => error.summary(),
        },
        Failure::Silent(_) => format!("cannot open {}", path.display()),
    })?;
    // An editor keeps all the output, so a program that prints for ever would make it hang.
    if job.limits.output == Limits::DIRECT.output {
        job.limits.output = Limits::DAEMON.output;
    }
    let ConfiguredInput { text: input, is_interactive, ignored_program } =
        target::configured_input(&mut job);
    let note = ignored_program.map(|program| {
        format!("`stdin_from` is ignored, as it names {program}; give its output as `input`")
    });
    Ok(Launch { history: target::history(&job).into(), job, input, is_interactive, note })
}
