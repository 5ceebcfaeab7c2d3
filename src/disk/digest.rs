//! Telling two contents apart without keeping either.

use std::{fmt, io};

/// 64-bit FNV-1a. The history stores these, so the function cannot change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(u64);

impl Digest {
    pub const EMPTY: Self = Self(0xcbf2_9ce4_8422_2325);

    pub fn of(bytes: &[u8]) -> Self {
        Self::EMPTY.then(bytes)
    }

    pub fn of_stream(mut stream: impl io::Read) -> io::Result<Self> {
        let mut digest = Self::EMPTY;
        io::copy(&mut stream, &mut digest).map(|_| digest)
    }

    /// The digest of the same contents with `bytes` appended.
    pub fn then(self, bytes: &[u8]) -> Self {
        Self(
            bytes
                .iter()
                .fold(self.0, |sum, &byte| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)),
        )
    }
}

impl io::Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        *self = self.then(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}
