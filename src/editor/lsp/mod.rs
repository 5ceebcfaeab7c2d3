//! The language server. It uses the same parsers as `check` and `explain`.

mod analysis;
mod capabilities;
mod completion;
mod definition;
mod diagnostics;
mod document;
mod hover;
mod query;
mod rename;
mod semantic_tokens;
mod server;
mod symbols;
#[cfg(test)]
mod tests;
mod uri;
mod workspace;

pub use server::{ServerExit, serve};
