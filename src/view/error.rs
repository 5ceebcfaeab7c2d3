//! The one error of the view.

use std::io;

use rustix::io::Errno;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub struct Error {
    pub errno: Errno,
    /// For the log, where the number alone would leave the user guessing.
    pub cause: Option<String>,
}

impl Error {
    pub fn because(errno: Errno, cause: impl ToString) -> Self {
        Self { errno, cause: Some(cause.to_string()) }
    }
}

impl From<Errno> for Error {
    fn from(errno: Errno) -> Self {
        Self { errno, cause: None }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Errno::from_io_error(&error).map_or_else(|| Self::because(Errno::IO, error), Self::from)
    }
}
