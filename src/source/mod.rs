//! Program text: decoding it, finding places in it, and reporting on it.

mod diagnostic;
mod encoding;
mod leftovers;
mod lines;
mod listing;
mod quoting;
mod render;
mod text;

pub use diagnostic::{Diagnostic, Report, Severity, Site};
pub use encoding::{Encoding, Format, MOST_DECODED_PER_BYTE, decode, decode_name};
pub use leftovers::is_left_by_tool;
pub use lines::{EditError, Lines};
pub use quoting::{is_unsafe, nearest, printable, printable_path, quoted, shortened};
pub use render::Palette;
pub use text::{MAX_SOURCE_BYTES, Place, Source, Span};
