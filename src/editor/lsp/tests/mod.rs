//! Tests of the language server.

mod client;
mod completion;
mod features;
mod properties;
mod protocol;
mod symbols;
