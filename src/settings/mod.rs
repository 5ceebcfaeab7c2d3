//! Parses esofs.yaml files, and combines those of nested folders.

mod file;
mod ignore;
mod inherit;
mod run_settings;
mod scalar;
mod test_case;
#[cfg(test)]
mod tests;
mod unique_map;
pub mod values;
mod yaml;

pub use file::SettingsFile;
pub use inherit::Settings;
pub use run_settings::{InlineStdin, RunSettings, SettingsFingerprint};
pub use test_case::TestCase;
pub use values::WriteMode;
pub use yaml::{MAX_SETTINGS_BYTES, parse};
