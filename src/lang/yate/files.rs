//! YATE's file variables: one-letter handles for stdin, stdout or a file on disk.

use std::sync::Arc;

use super::ops::Letter;
use crate::lang::input::ByteReader;
use crate::lang::{AccessPurpose, Fault, Host, MeteredVec, StdStream};
use crate::source::{Diagnostic, SourceSpan, quoted};

#[repr(u8)]
pub enum FileVar {
    Closed,
    Stdin,
    Stdout,
    File(DiskFile),
}

pub struct DiskFile {
    path: String,
    has_written: bool,
    /// Loaded on the first read, and reloaded after the program writes to any file.
    contents: Option<Arc<MeteredVec<u8>>>,
    offset: usize,
}

impl FileVar {
    pub fn file(path: &str, host: &mut dyn Host) -> Result<Self, Fault> {
        // Reject a forbidden path when it is opened, not at its first use.
        host.file_exists(path, AccessPurpose::Write)?;
        let file = DiskFile { path: path.into(), has_written: false, contents: None, offset: 0 };
        Ok(Self::File(file))
    }
}

pub struct FileVars([FileVar; Letter::COUNT]);

impl FileVars {
    pub fn new() -> Self {
        Self(std::array::from_fn(|index| match b'a' + index as u8 {
            b'i' => FileVar::Stdin,
            b'o' => FileVar::Stdout,
            _ => FileVar::Closed,
        }))
    }

    pub fn open(&mut self, name: Letter, var: FileVar) {
        self.0[name.index()] = var;
    }

    #[inline]
    pub fn is_stdout(&self, name: Letter) -> bool {
        matches!(self.0.get(name.index()), Some(FileVar::Stdout))
    }

    pub fn write(
        &mut self,
        name: Letter,
        bytes: &[u8],
        at: SourceSpan,
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        match &mut self.0[name.index()] {
            FileVar::Stdout => return host.print(bytes),
            FileVar::File(file) if file.has_written => host.append_bytes(&file.path, bytes, at)?,
            FileVar::File(file) => {
                host.replace_file(&file.path, bytes)?;
                file.has_written = true;
            }
            FileVar::Closed | FileVar::Stdin => return Err(not_open(name, "writing").into()),
        }
        for var in &mut self.0 {
            if let FileVar::File(file) = var {
                file.contents = None;
            }
        }
        Ok(())
    }

    pub fn reader<'a>(
        &'a mut self,
        name: Letter,
        host: &'a mut dyn Host,
    ) -> Result<FileVarReader<'a>, Fault> {
        match &mut self.0[name.index()] {
            FileVar::Stdin => {
                host.start_read();
                Ok(FileVarReader::Stdin(host))
            }
            FileVar::File(DiskFile { path, contents, offset, .. }) => {
                if contents.is_none() {
                    *contents = host.read_file(path, AccessPurpose::Data)?;
                }
                let bytes = contents.as_ref().ok_or_else(|| {
                    Diagnostic::error(format!("there is no file {}", quoted(path)))
                        .expected("a file to read")
                })?;
                Ok(FileVarReader::File { bytes, offset, host })
            }
            FileVar::Closed | FileVar::Stdout => Err(not_open(name, "reading").into()),
        }
    }
}

pub fn not_open(name: Letter, purpose: &str) -> Diagnostic {
    Diagnostic::error(format!("file `f{name}` is not open for {purpose}"))
        .expected(format!("an earlier `O`, such as `of{name}data.txt-`"))
        .help("standard input is `i` and standard output is `o`, as in `woHi-`")
}

pub enum FileVarReader<'a> {
    Stdin(&'a mut dyn Host),
    File { bytes: &'a [u8], offset: &'a mut usize, host: &'a mut dyn Host },
}

impl FileVarReader<'_> {
    /// Reads `max` bytes, or fewer at the end of the input or of a line typed at a terminal.
    pub fn read(&mut self, max: usize, buffer: &mut Vec<u8>) -> Result<(), Fault> {
        let is_terminal = matches!(self, Self::Stdin(host) if host.is_terminal(StdStream::Input));
        while buffer.len() < max && !(is_terminal && buffer.ends_with(b"\n")) {
            let ready = self.fill_buf()?;
            let taken = ready.len().min(max - buffer.len());
            if taken == 0 {
                break;
            }
            buffer.extend_from_slice(&ready[..taken]);
            self.consume(taken);
        }
        Ok(())
    }
}

impl ByteReader for FileVarReader<'_> {
    fn fill_buf(&mut self) -> Result<&[u8], Fault> {
        match self {
            Self::Stdin(host) => host.fill_input(),
            Self::File { bytes, offset, host } => {
                host.charge_work(16).map(|()| bytes.get(**offset..).unwrap_or_default())
            }
        }
    }

    fn consume(&mut self, bytes: usize) {
        match self {
            Self::Stdin(host) => host.consume_input(bytes),
            Self::File { offset, .. } => **offset += bytes,
        }
    }

    fn is_at_start(&self) -> bool {
        match self {
            Self::Stdin(host) => host.input_position() == 0,
            Self::File { offset, .. } => **offset == 0,
        }
    }

    fn remedy(&self) -> &'static str {
        match self {
            Self::Stdin(host) => host.input_remedy(),
            Self::File { .. } => "it comes from the file that `O` has opened, so add to that",
        }
    }
}
