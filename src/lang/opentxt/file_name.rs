//! The files that a program names.

use crate::lang::{Fault, Host, Purpose};

const OTHER_SPELLINGS: [&str; 7] = ["TXT", "Txt", "tXt", "txT", "TXt", "TxT", "tXT"];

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

    /// The name as the disk has it, since the extension may be in any letter case.
    pub fn existing(&self, purpose: Purpose, host: &mut dyn Host) -> Result<Option<String>, Fault> {
        if host.file_exists(&self.0, purpose)? {
            return Ok(Some(self.0.to_string()));
        }
        for extension in OTHER_SPELLINGS {
            let name = [&self.0[..self.0.len() - extension.len()], extension].concat();
            if host.file_exists(&name, purpose)? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }
}
