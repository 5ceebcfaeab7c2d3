//! Support for editing programs.

pub mod folder;
pub mod lsp;
