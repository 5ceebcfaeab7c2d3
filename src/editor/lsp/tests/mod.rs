//! Tests of the language server.

mod client;
mod features;
mod properties;
mod protocol;
