//! The files that a program has opened.

use std::collections::HashMap;
use std::sync::Arc;

use super::compile::{Unit, compile};
use super::file_name::FileName;
use crate::lang::{Budget, Fault, Host, Metered, Purpose};
use crate::source::{MOST_DECODED_PER_BYTE, Report, Source, decode};

const WARNINGS_PER_FILE: usize = 20;

struct Opened {
    bytes: Arc<Metered<u8>>,
    unit: Arc<Unit>,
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
    ) -> Result<Option<Arc<Unit>>, Fault> {
        let mut bytes = host.read_file(file.as_str(), Purpose::Execute)?;
        if bytes.is_none()
            && let Some(name) = file.existing(Purpose::Data, host)?
        {
            bytes = host.read_file(&name, Purpose::Execute)?;
        }
        let Some(bytes) = bytes else { return Ok(None) };
        if let Some(opened) = self.0.get(file.as_str())
            && (Arc::ptr_eq(&opened.bytes, &bytes) || **opened.bytes == **bytes)
        {
            return Ok(Some(opened.unit.clone()));
        }
        host.work(bytes.len() * 64)?;
        let name = [host.folder_prefix(), file.as_str()].concat();
        let _decoding = memory.charge(bytes.len() * MOST_DECODED_PER_BYTE)?;
        let text = decode(&name, &bytes).map_err(Fault::Error)?;
        let mut report = Report::new(WARNINGS_PER_FILE);
        let unit = Arc::new(compile(&Source::file(name, text), memory, &mut report)?);
        report.into_diagnostics().into_iter().for_each(|warning| host.report(warning));
        self.0.insert(file.as_str().into(), Opened { bytes, unit: unit.clone() });
        Ok(Some(unit))
    }
}
