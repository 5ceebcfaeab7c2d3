//! File names in OpenTxT programs, which omit the `.txt` extension.

use crate::lang::{AccessPurpose, Fault, Host};

const EXTENSIONS: [&str; 8] = ["txt", "TXT", "Txt", "tXt", "txT", "TXt", "TxT", "tXT"];

/// A relative path that ends in `.txt`.
#[derive(Debug)]
pub struct TxtFileName(Box<str>);

impl TxtFileName {
    pub fn new(word: &str) -> Self {
        Self(format!("{}.txt", word.replace('\\', "/")).into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the first of [`Self::case_variants`] that exists on disk.
    pub fn find_existing(
        &self,
        purpose: AccessPurpose,
        host: &mut dyn Host,
    ) -> Result<Option<String>, Fault> {
        for name in self.case_variants() {
            if host.file_exists(&name, purpose)? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    /// Returns the name with the extension in every combination of upper and lower case.
    pub fn case_variants(&self) -> impl Iterator<Item = String> {
        let stem = &self.0[..self.0.len() - "txt".len()];
        EXTENSIONS.into_iter().map(move |extension| [stem, extension].concat())
    }
}
