//! `esofsd lsp`: runs the language server on the standard streams.

use std::path::Path;

use super::failure::{ErrorContext, Failure, Result};
use super::stdio::editor_streams;
use crate::editor::lsp::{self, ServerExit};

#[derive(clap::Args)]
pub struct Arguments {
    /// Accepted and ignored, because some editors always pass it
    #[arg(long, hide = true)]
    stdio: bool,
    /// Accepted and ignored: the server ends with its input, which the editor's exit closes
    #[arg(long = "clientProcessId", value_name = "PID", hide = true)]
    client_process_id: Option<u32>,
}

pub fn main(_: Arguments) -> Result {
    let (input, output) = editor_streams("lsp", "language server", "check")?;
    match lsp::serve(input, output).context("serve", Path::new("the editor"))? {
        ServerExit::Clean => Ok(()),
        // The LSP specification requires this exit code.
        ServerExit::WithoutShutdown => Err(Failure::Silent(1)),
    }
}
