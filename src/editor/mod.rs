//! Editor integration.

pub mod lsp;
