//! The `--poll` option, shared by `mount` and `watch`.

use std::ffi::OsString;
use std::time::Duration;

use crate::daemon::Polling;
use crate::settings::values::interval;

const POLL_FLAG: &str = "--poll";
const DEFAULT_INTERVAL: &str = "1s";
const MIN_INTERVAL: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub struct PollArguments {
    /// Also poll for changes this often, for file systems such as NFS [default: 1s]
    #[arg(long, value_name = "INTERVAL", num_args = 0..=1, default_missing_value = DEFAULT_INTERVAL)]
    #[arg(value_parser = parse_interval)]
    poll: Option<Duration>,
}

impl PollArguments {
    pub fn polling(&self) -> Polling {
        self.poll.map_or(Polling::Off, Polling::Every)
    }

    /// Formats the option for passing to another esofsd process.
    pub fn to_argument(&self) -> Option<String> {
        self.poll.map(|time| format!("{POLL_FLAG}={}", time.as_millis()))
    }
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    Some(interval(text)?).filter(|&time| time >= MIN_INTERVAL).ok_or("the shortest is 10ms".into())
}

/// Gives a bare `--poll` its default value, so `mount --poll DIR` does not read DIR as an interval.
pub fn expand_bare_flag(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut arguments: Vec<_> = arguments.collect();
    let accepts_poll =
        arguments.get(1).is_some_and(|command| command == "mount" || command == "watch");
    let mut flags = arguments.iter().take_while(|argument| *argument != "--");
    if accepts_poll && let Some(flag) = flags.position(|argument| argument == POLL_FLAG) {
        let next = arguments.get(flag + 1).and_then(|next| next.to_str());
        if !next.is_some_and(|next| next.starts_with(|first: char| first.is_ascii_digit())) {
            arguments[flag] = format!("{POLL_FLAG}={DEFAULT_INTERVAL}").into();
        }
    }
    arguments
}
