//! Loads, compiles and caches the files that a program runs with `open`.

use std::collections::HashMap;
use std::sync::Arc;

use super::compile::{CompiledFile, compile};
use super::file_name::TxtFileName;
use crate::lang::{AccessPurpose, Budget, Fault, Host, MeteredVec};
use crate::source::{DiagnosticReport, MAX_DECODED_PER_BYTE, Source, decode};

const MAX_WARNINGS_PER_FILE: usize = 20;

struct CachedFile {
    bytes: Arc<MeteredVec<u8>>,
    compiled: Arc<CompiledFile>,
}

/// The last version of each opened file, so that a file is recompiled only when it changes.
#[derive(Default)]
pub struct CompileCache(HashMap<Box<str>, CachedFile>);

impl CompileCache {
    pub fn open(
        &mut self,
        file: &TxtFileName,
        host: &mut dyn Host,
        memory: &Budget,
    ) -> Result<Option<Arc<CompiledFile>>, Fault> {
        let mut bytes = host.read_file(file.as_str(), AccessPurpose::Execute)?;
        if bytes.is_none()
            && let Some(name) = file.find_existing(AccessPurpose::Data, host)?
        {
            bytes = host.read_file(&name, AccessPurpose::Execute)?;
        }
        let Some(bytes) = bytes else { return Ok(None) };
        if let Some(cached) = self.0.get(file.as_str())
            && (Arc::ptr_eq(&cached.bytes, &bytes) || **cached.bytes == **bytes)
        {
            return Ok(Some(cached.compiled.clone()));
        }
        host.charge_work(bytes.len() * 64)?;
        let name = [host.folder_prefix(), file.as_str()].concat();
        let _decode_charge = memory.charge(bytes.len() * MAX_DECODED_PER_BYTE)?;
        let text = decode(&name, &bytes).map_err(Fault::Error)?;
        let mut report = DiagnosticReport::new(MAX_WARNINGS_PER_FILE);
        let compiled = Arc::new(compile(&Source::file(name, text), memory, &mut report)?);
        report.into_diagnostics().into_iter().for_each(|warning| host.report(warning));
        self.0.insert(file.as_str().into(), CachedFile { bytes, compiled: compiled.clone() });
        Ok(Some(compiled))
    }
}
