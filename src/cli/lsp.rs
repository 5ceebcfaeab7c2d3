//! `esofsd lsp`

use std::io::{self, BufReader, IsTerminal};
use std::path::Path;

use super::failure::{Doing, Failure, Result};
use super::stdio::Blocking;
use crate::editor::lsp::{self, Farewell};

#[derive(clap::Args)]
pub struct Arguments {
    /// Some editors add this, and it changes nothing
    #[arg(long, hide = true)]
    stdio: bool,
}

pub fn main(_: Arguments) -> Result {
    if io::stdin().is_terminal() {
        return Err(Failure::usage(
            "`esofsd lsp` talks to an editor, and not to a terminal",
            "name it as the language server in your editor's settings, or use `esofsd check`",
        ));
    }
    let (input, output) = (BufReader::new(Blocking(io::stdin())), Blocking(io::stdout()));
    let served = lsp::over_streams(input, output, lsp::serve);
    match served.doing("serve", Path::new("the editor"))? {
        Farewell::Orderly => Ok(()),
        // The protocol asks for this code.
        Farewell::Abrupt => Err(Failure::Silent(1)),
    }
}
