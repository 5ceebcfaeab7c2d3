//! Program text: decoding, source locations and diagnostics.

mod diagnostic;
mod encoding;
mod line_diff;
mod lines;
mod listing;
mod quoting;
mod remedies;
mod render;
mod text;
mod tool_artifacts;
mod yaml;

pub use diagnostic::{Diagnostic, DiagnosticReport, Severity, SourceLocation};
pub use encoding::{Encoding, MAX_DECODED_PER_BYTE, TextFormat, decode, decode_name, decode_text};
pub use line_diff::{diff_lines, unified_diff};
pub use lines::{LineEditError, TextLines};
pub use quoting::{
    closest_match, is_unprintable, printable, printable_path, quoted, quoted_path, truncate_end,
};
pub use remedies::{COMMAND_LINE_NAME, PROGRAM_EXTENSIONS, STDIN_NAME, flag_or_setting};
pub use render::{ColourMode, display_text};
pub use text::{MAX_SOURCE_BYTES, Source, SourceOrigin, SourceSpan, Span};
pub use tool_artifacts::{is_tool_artifact, mergetool_original};
pub use yaml::yaml_text;
