//! `esofsd run`: runs one program on the standard streams.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufReader, Cursor};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, FromArgMatches};

use super::console::{ConsoleInput, ConsoleRunIo};
use super::failure::{ErrorContext, Failure, Result};
use super::target::ProgramArguments;
use super::{print, stdio};
use crate::run::{Breakpoints, Job, LimitOverrides, OutputChannel, Replayer, RunControl};
use crate::settings::values;
use crate::source::COMMAND_LINE_NAME;

#[derive(clap::Args, Debug, Default)]
pub struct Arguments {
    #[command(flatten)]
    setup: RunArguments,
    /// Show each step on standard error, as `depth|line> instruction`
    #[arg(long)]
    trace: bool,
    /// Afterwards, show on standard error how many instructions were executed on each line
    #[arg(long)]
    profile: bool,
}

impl Arguments {
    /// Parses a valid command line of `esofsd run` without setting up the other commands, or for a
    /// bare path without clap. Scripts start programs this way, and clap takes a tenth of the time.
    pub fn parse_alone(command_line: &[OsString]) -> Option<Self> {
        let command_line =
            command_line.get(1..).filter(|rest| rest.first().is_some_and(|it| it == "run"))?;
        if let [_, path] = command_line
            && path.as_encoded_bytes().first().is_some_and(|&first| first != b'-')
        {
            let mut arguments = Self::default();
            arguments.setup.program.path = path.into();
            return Some(arguments);
        }
        let parser = Self::augment_args(clap::Command::new("run").disable_help_flag(true));
        Self::from_arg_matches_mut(&mut parser.try_get_matches_from(command_line).ok()?).ok()
    }
}

// The options shared by `run` and `debug`. clap would show a doc comment here as their help text.
#[derive(clap::Args, Debug, Default)]
pub struct RunArguments {
    #[command(flatten)]
    pub program: ProgramArguments,
    /// The program itself, instead of a path. Needs --lang
    #[arg(short, long, value_name = "CODE", allow_hyphen_values = true, conflicts_with = "path")]
    eval: Option<OsString>,
    /// Make random numbers repeatable
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Wait this long between steps
    #[arg(short, long, value_name = "MS", value_parser = values::interval)]
    delay: Option<Duration>,
    /// The input, instead of standard input
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true)]
    input: Option<OsString>,
    /// Read the input from a file. Overrides --input
    #[arg(short, long, value_name = "PATH")]
    file: Option<PathBuf>,
    /// naz: add U+0000 to the end of the input
    #[arg(short, long)]
    null: bool,
    /// naz: allow integers of any size, and print any code point
    #[arg(short, long)]
    unlimited: bool,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(clap::Args, Debug, Default)]
pub struct LimitArguments {
    /// Processor time, such as 10s [default: none, or 10s in a test]
    #[arg(long, value_name = "TIME", value_parser = values::time_limit, help_heading = "Limits")]
    cpu: Option<Duration>,
    /// Wall-clock time [default: none, or 60s in a test]
    #[arg(long, value_name = "TIME", value_parser = values::time_limit, help_heading = "Limits")]
    wall: Option<Duration>,
    /// Bytes printed, such as 1MiB [default: none, or 1MiB in a test]
    #[arg(long, value_name = "SIZE", value_parser = values::size_limit, help_heading = "Limits")]
    output: Option<u64>,
    /// Memory [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = values::size_limit, help_heading = "Limits")]
    memory: Option<u64>,
    /// New files [default: 1000]
    #[arg(long, value_name = "N", value_parser = values::count_limit, help_heading = "Limits")]
    files: Option<u64>,
    /// Growth of files, plus old contents saved to the history [default: 64MiB]
    #[arg(long, value_name = "SIZE", value_parser = values::size_limit, help_heading = "Limits")]
    disk: Option<u64>,
}

impl LimitArguments {
    pub fn overrides(&self) -> LimitOverrides {
        let Self { cpu, wall, output, memory, files, disk } = *self;
        LimitOverrides { cpu, wall, output, memory, files, disk, chain: None }
    }
}

impl RunArguments {
    pub fn job(&self) -> Result<Job> {
        let mut job = match &self.eval {
            Some(code) => {
                self.program.inline_job(COMMAND_LINE_NAME, || Ok(code.clone().into_vec()))
            }
            None => self.program.job(),
        }?;
        job.limits = job.limits.with_overrides(self.limits.overrides());
        job.options.seed = self.seed.or(job.options.seed);
        job.options.delay = self.delay.unwrap_or(job.options.delay);
        job.options.lang_options.null_byte |= self.null;
        job.options.lang_options.unlimited |= self.unlimited;
        Ok(job)
    }

    /// Whether `--file` names something that can be read only once.
    pub fn is_input_piped(&self) -> bool {
        self.file.as_ref().is_some_and(|path| !path.is_file())
    }

    pub fn input_or(&self, default: impl FnOnce() -> ConsoleInput) -> Result<ConsoleInput> {
        Ok(ConsoleInput::Reader(match (&self.file, &self.input) {
            (Some(path), _) => Box::new(BufReader::new(File::open(path).context("read", path)?)),
            (None, Some(text)) => Box::new(Cursor::new(text.clone().into_vec())),
            (None, None) if self.program.is_stdin() => Box::new(io::empty()),
            (None, None) => return Ok(default()),
        }))
    }
}

pub fn main(Arguments { setup, trace, profile }: Arguments) -> Result {
    let job = setup.job()?;
    let input = setup.input_or(|| ConsoleInput::Stdin)?;
    let mut console =
        ConsoleRunIo { input, trace: trace.then_some(OutputChannel::Stderr), on_pause: None };
    let control =
        if profile { RunControl::recorded(Breakpoints::new()) } else { RunControl::default() };
    let control = &Arc::new(control);
    let outcome = console.run(&job, control);
    if let Ok(replayer) = Replayer::new(control, Arc::default()) {
        match replayer.profile() {
            Ok(rows) => drop(stdio::write_stderr(rows.as_bytes())),
            Err(error) => print::warning(format!("there is no profile: {error}")),
        }
    }
    Failure::unless_finished(outcome.end_reason)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::Arguments;
    use crate::cli::{Cli, Command};

    #[test]
    fn run_means_the_same_with_and_without_the_other_commands() {
        let lines = [
            "p.naz",
            "",
            "-",
            "--help",
            "-h",
            "-V",
            "--cpu 5s p",
            "-un -e -x --lang NAZ",
            "-i --help",
            "a b",
        ];
        for line in lines {
            let words = ["esofsd", "run"].into_iter().chain(line.split(' '));
            let command_line = Vec::from_iter(words.map(Into::into));
            let parsed = Cli::try_parse_from(&command_line).ok().map(|cli| match cli.command {
                Command::Run(arguments) => arguments,
                _ => panic!(),
            });
            assert_eq!(
                format!("{:?}", Arguments::parse_alone(&command_line)),
                format!("{parsed:?}")
            );
        }
    }
}
