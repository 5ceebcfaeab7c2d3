//! YATE's file variables.

use std::sync::Arc;

use super::ops::Letter;
use crate::lang::input::Input;
use crate::lang::{Fault, Host, Metered, Purpose, Stream};
use crate::source::{Diagnostic, Place, quoted};

#[derive(Default)]
#[repr(u8)]
pub enum Handle {
    #[default]
    Closed,
    Input,
    Output,
    File(File),
}

pub struct File {
    path: String,
    has_written: bool,
    /// Fetched at the first read, and again after this program has written a file.
    contents: Option<Arc<Metered<u8>>>,
    offset: usize,
}

impl Handle {
    pub fn file(path: &str, host: &mut dyn Host) -> Result<Self, Fault> {
        // A path that is out of bounds fails here, and not at its first use.
        host.file_exists(path, Purpose::Write)?;
        Ok(Self::File(File { path: path.into(), has_written: false, contents: None, offset: 0 }))
    }
}

pub struct Handles([Handle; Letter::COUNT]);

impl Handles {
    pub fn new() -> Self {
        Self(std::array::from_fn(|index| match b'a' + index as u8 {
            b'i' => Handle::Input,
            b'o' => Handle::Output,
            _ => Handle::Closed,
        }))
    }

    pub fn open(&mut self, name: Letter, handle: Handle) {
        self.0[name.index()] = handle;
    }

    #[inline]
    pub fn is_output(&self, name: Letter) -> bool {
        matches!(self.0.get(name.index()), Some(Handle::Output))
    }

    pub fn write(
        &mut self,
        name: Letter,
        bytes: &[u8],
        at: Place,
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        match &mut self.0[name.index()] {
            Handle::Output => return host.print(bytes),
            Handle::File(file) if file.has_written => host.append_bytes(&file.path, bytes, at)?,
            Handle::File(file) => {
                host.replace_file(&file.path, bytes)?;
                file.has_written = true;
            }
            Handle::Closed | Handle::Input => return Err(not_open(name, "writing").into()),
        }
        for handle in &mut self.0 {
            if let Handle::File(file) = handle {
                file.contents = None;
            }
        }
        Ok(())
    }

    pub fn reader<'a>(
        &'a mut self,
        name: Letter,
        host: &'a mut dyn Host,
    ) -> Result<Reader<'a>, Fault> {
        match &mut self.0[name.index()] {
            Handle::Input => {
                host.start_read();
                Ok(Reader::Standard(host))
            }
            Handle::File(File { path, contents, offset, .. }) => {
                if contents.is_none() {
                    *contents = host.read_file(path, Purpose::Data)?;
                }
                let missing = || {
                    Diagnostic::error(format!("there is no file {}", quoted(path)))
                        .expected("a file to read")
                };
                Ok(Reader::File { bytes: contents.as_ref().ok_or_else(missing)?, offset, host })
            }
            Handle::Closed | Handle::Output => Err(not_open(name, "reading").into()),
        }
    }
}

pub fn not_open(name: Letter, purpose: &str) -> Diagnostic {
    Diagnostic::error(format!("file `f{name}` is not open for {purpose}"))
        .expected(format!("an earlier `O`, such as `of{name}data.txt-`"))
        .help("standard input is `i` and standard output is `o`, as in `woHi-`")
}

pub enum Reader<'a> {
    Standard(&'a mut dyn Host),
    File { bytes: &'a [u8], offset: &'a mut usize, host: &'a mut dyn Host },
}

impl Reader<'_> {
    /// Reads `most` bytes, or fewer at the end of the input or of a line typed at a terminal.
    pub fn read(&mut self, most: usize, into: &mut Vec<u8>) -> Result<(), Fault> {
        let is_typed = matches!(self, Self::Standard(host) if host.is_terminal(Stream::Input));
        while into.len() < most && !(is_typed && into.ends_with(b"\n")) {
            let ready = self.ready()?;
            let taken = ready.len().min(most - into.len());
            if taken == 0 {
                break;
            }
            into.extend_from_slice(&ready[..taken]);
            self.advance(taken);
        }
        Ok(())
    }
}

impl Input for Reader<'_> {
    fn ready(&mut self) -> Result<&[u8], Fault> {
        match self {
            Self::Standard(host) => host.input(),
            Self::File { bytes, offset, host } => {
                host.work(16).map(|()| bytes.get(**offset..).unwrap_or_default())
            }
        }
    }

    fn advance(&mut self, bytes: usize) {
        match self {
            Self::Standard(host) => host.consume(bytes),
            Self::File { offset, .. } => **offset += bytes,
        }
    }

    fn is_at_start(&self) -> bool {
        match self {
            Self::Standard(host) => host.input_position() == 0,
            Self::File { offset, .. } => **offset == 0,
        }
    }

    fn remedy(&self) -> &'static str {
        match self {
            Self::Standard(host) => host.input_remedy(),
            Self::File { .. } => "it comes from the file that `O` has opened, so add to that",
        }
    }
}
