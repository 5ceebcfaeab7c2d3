//! The language server. It uses the same parsers as `check` and `explain`.

mod analysis;
mod definition;
mod diagnostics;
mod document;
mod hover;
mod line_index;
mod semantic_tokens;
mod server;
#[cfg(test)]
mod tests;
mod transport;
mod uri;
mod workspace;

pub use server::{ServerExit, serve};
pub use transport::over_streams;
