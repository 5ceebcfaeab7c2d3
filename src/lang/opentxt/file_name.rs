//! The files that a program names.

use crate::lang::{Fault, Host, Purpose};

const EXTENSIONS: [&str; 8] = ["txt", "TXT", "Txt", "tXt", "txT", "TXt", "TxT", "tXT"];

/// A relative path that ends in `.txt`.
#[derive(Debug)]
pub struct FileName(Box<str>);

impl FileName {
    pub fn new(word: &str) -> Self {
        Self(format!("{}.txt", word.replace('\\', "/")).into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name as the disk has it.
    pub fn existing(&self, purpose: Purpose, host: &mut dyn Host) -> Result<Option<String>, Fault> {
        for name in self.spellings() {
            if host.file_exists(&name, purpose)? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    /// The extension may be in any letter case.
    pub fn spellings(&self) -> impl Iterator<Item = String> {
        let stem = &self.0[..self.0.len() - "txt".len()];
        EXTENSIONS.into_iter().map(move |extension| [stem, extension].concat())
    }
}
