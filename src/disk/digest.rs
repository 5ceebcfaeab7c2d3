//! A hash for comparing file contents without storing them.

use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::Deserialize;

const FNV_PRIME: u64 = 0x100_0000_01b3;

/// A 64-bit FNV-1a hash. The history stores digests on disk, so the algorithm must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct Digest(pub u64);

impl Digest {
    pub const EMPTY: Self = Self(0xcbf2_9ce4_8422_2325);

    pub fn of(bytes: &[u8]) -> Self {
        Self::EMPTY.update(bytes)
    }

    pub fn of_path(path: &Path) -> Self {
        Self::of(path.as_os_str().as_bytes())
    }

    /// Returns the digest of the same contents with `bytes` appended.
    pub fn update(self, bytes: &[u8]) -> Self {
        let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
        Self(bytes.iter().fold(self.0, step))
    }

    /// Hashes `count` zero bytes in O(log `count`): a zero just multiplies the hash by a prime.
    pub(super) fn update_zeros(self, mut count: u64) -> Self {
        let (mut hash, mut factor) = (self.0, FNV_PRIME);
        while count > 0 {
            if count % 2 == 1 {
                hash = hash.wrapping_mul(factor);
            }
            (factor, count) = (factor.wrapping_mul(factor), count / 2);
        }
        Self(hash)
    }

    pub(super) fn modulo(self, bound: u64) -> u64 {
        self.0 % bound
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}
