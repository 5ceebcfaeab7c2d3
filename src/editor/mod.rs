//! The language server. All that it says comes from the parsers behind `check` and `explain`.

mod analysis;
mod colours;
mod definition;
mod document;
mod meanings;
mod positions;
mod problems;
mod server;
#[cfg(test)]
mod tests;
mod transport;
mod uri;
mod workspace;

pub use server::{Farewell, serve};
pub use transport::over_streams;
