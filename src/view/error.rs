//! The error type of `View` operations.

use std::io;

use rustix::io::Errno;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub struct Error {
    pub errno: Errno,
    /// An explanation for the log, where the errno alone would leave the user guessing.
    pub cause: Option<String>,
    pub class: ErrorClass,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorClass {
    Permanent,
    /// The error should pass soon. `View` never sleeps, so the FUSE layer must retry the call.
    Transient,
}

impl Error {
    pub fn with_cause(errno: Errno, cause: impl ToString) -> Self {
        Self { cause: Some(cause.to_string()), ..errno.into() }
    }

    pub fn transient(self) -> Self {
        Self { class: ErrorClass::Transient, ..self }
    }
}

impl From<Errno> for Error {
    fn from(errno: Errno) -> Self {
        Self { errno, cause: None, class: ErrorClass::Permanent }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Errno::from_io_error(&error).map_or_else(|| Self::with_cause(Errno::IO, error), Self::from)
    }
}
