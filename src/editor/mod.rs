//! Support for editing programs.

pub mod dap;
pub mod folder;
mod framing;
mod line_index;
pub mod lsp;
