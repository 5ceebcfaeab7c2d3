//! The files that a program names, and those that it has opened.

use std::collections::HashMap;
use std::rc::Rc;

use super::compile::{Unit, compile};
use crate::lang::{Budget, Fault, Host, Metered, Purpose};
use crate::source::{MOST_DECODED_PER_BYTE, Report, Source, decode};

const OTHER_SPELLINGS: [&str; 7] = ["TXT", "Txt", "tXt", "txT", "TXt", "TxT", "tXT"];
const WARNINGS_PER_FILE: usize = 20;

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

struct Opened {
    bytes: Rc<Metered<u8>>,
    unit: Rc<Unit>,
}

/// The last version of each opened file, so that it is compiled again only when it differs.
#[derive(Default)]
pub struct Library(HashMap<Box<str>, Opened>);

impl Library {
    pub fn open(
        &mut self,
        file: &FileName,
        host: &mut dyn Host,
        memory: &Budget,
    ) -> Result<Option<Rc<Unit>>, Fault> {
        let mut bytes = host.read_file(&file.0, Purpose::Execute)?;
        if bytes.is_none()
            && let Some(name) = file.existing(Purpose::Data, host)?
        {
            bytes = host.read_file(&name, Purpose::Execute)?;
        }
        let Some(bytes) = bytes else { return Ok(None) };
        if let Some(opened) = self.0.get(&file.0)
            && (Rc::ptr_eq(&opened.bytes, &bytes) || **opened.bytes == **bytes)
        {
            return Ok(Some(opened.unit.clone()));
        }
        host.work(bytes.len() * 64)?;
        let name = [host.folder_prefix(), &file.0].concat();
        let _decoding = memory.charge(bytes.len() * MOST_DECODED_PER_BYTE)?;
        let text = decode(&name, &bytes).map_err(Fault::Error)?;
        let mut report = Report::new(WARNINGS_PER_FILE);
        let unit = Rc::new(compile(&Source::file(name, text), memory, &mut report)?);
        report.into_diagnostics().into_iter().for_each(|warning| host.report(warning));
        self.0.insert(file.0.clone(), Opened { bytes, unit: unit.clone() });
        Ok(Some(unit))
    }
}
