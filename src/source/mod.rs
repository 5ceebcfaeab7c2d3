//! Program text: decoding, source locations and diagnostics.

mod diagnostic;
mod encoding;
mod lines;
mod listing;
mod quoting;
mod render;
mod text;
mod tool_artifacts;

pub use diagnostic::{Diagnostic, DiagnosticReport, Severity, SourceLocation};
pub use encoding::{Encoding, MAX_DECODED_PER_BYTE, TextFormat, decode, decode_name};
pub use lines::{LineEditError, TextLines};
pub use quoting::{closest_match, is_unprintable, printable, printable_path, quoted, truncate_end};
pub use render::ColourMode;
pub use text::{MAX_SOURCE_BYTES, Source, SourceSpan, Span};
pub use tool_artifacts::{is_tool_artifact, mergetool_original};
