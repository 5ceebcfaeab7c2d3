//! `esofsd help`: prints a command's options, or a page of the docs that is embedded in the binary.

use std::sync::LazyLock;

use clap::builder::PossibleValuesParser;
use clap::{Command, CommandFactory, Parser};

use super::failure::Result;
use super::{Cli, print};

const PAGES: [(&str, &str); 8] = [
    ("rtzbf", include_str!("../../docs/languages/rtzbf.md")),
    ("opentxt", include_str!("../../docs/languages/opentxt.md")),
    ("naz", include_str!("../../docs/languages/naz.md")),
    ("yate", include_str!("../../docs/languages/yate.md")),
    ("ftw", include_str!("../../docs/languages/ftw.md")),
    ("words", include_str!("../../docs/words.md")),
    ("settings", include_str!("../../docs/settings.md")),
    ("testing", include_str!("../../docs/testing.md")),
];

#[derive(clap::Args)]
pub struct Arguments {
    /// A language, `words`, `settings`, `testing` or a command [default: list the commands]
    #[arg(ignore_case = true, value_parser = topic_parser())]
    topic: Option<String>,
}

fn topic_parser() -> PossibleValuesParser {
    // clap needs the names to be `'static`.
    static CLI: LazyLock<Command> = LazyLock::new(Cli::command);
    let commands = CLI.get_subcommands().map(Command::get_name);
    PAGES.iter().map(|&(name, _)| name).chain(commands).into()
}

pub fn main(Arguments { topic }: Arguments) -> Result {
    let topic = topic.map(|topic| topic.to_ascii_lowercase());
    if let Some((_, page)) = PAGES.iter().find(|&&(name, _)| topic.as_deref() == Some(name)) {
        return print::bytes(page);
    }
    // Let clap answer `--help`, so that both spellings print the same text.
    let arguments = ["esofsd"].into_iter().chain(topic.as_deref()).chain(["--help"]);
    Cli::try_parse_from(arguments).map(drop).or_else(|help| help.exit())
}
