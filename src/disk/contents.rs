//! Hashing and copying files of any size in chunks, preserving holes.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::Digest;

const CHUNK_BYTES: u64 = 256 << 10;
const BLOCK_SIZE: usize = 4096;

/// Called before each chunk with the number of bytes about to be written. An error aborts the work.
pub type ProgressFn<'a> = &'a mut dyn FnMut(u64) -> io::Result<()>;

pub fn no_progress(_: u64) -> io::Result<()> {
    Ok(())
}

#[derive(Clone, Copy)]
pub struct FileRange<'a> {
    pub file: &'a File,
    pub start: u64,
    pub end: u64,
}

impl<'a> FileRange<'a> {
    pub fn whole(file: &'a File, size: u64) -> Self {
        Self { file, start: 0, end: size }
    }

    pub fn digest(self, progress: ProgressFn) -> io::Result<Digest> {
        self.scan(|_, _| progress(0))
    }

    /// Copies the range to `target` at `offset`, and truncates `target` at the end of the copy.
    pub fn copy_to(self, target: &File, offset: u64, progress: ProgressFn) -> io::Result<Digest> {
        let digest = self.scan(|at, chunk| {
            progress(chunk.len() as u64)?;
            write_sparse(target, offset + at, chunk)
        })?;
        target.set_len(offset + self.end - self.start).map(|()| digest)
    }

    /// Calls `visit` with each data chunk and its offset in the range, skipping holes, and returns
    /// the range's digest. If the file has shrunk, the missing part counts as zeros.
    fn scan(self, mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>) -> io::Result<Digest> {
        let (mut digest, mut at) = (Digest::EMPTY, self.start);
        let mut buffer = vec![0; CHUNK_BYTES.min(self.end - at) as usize];
        while at < self.end {
            let data = self.next_data(at);
            let wanted = CHUNK_BYTES.min(self.end - data) as usize;
            let length = self.file.read_at(&mut buffer[..wanted], data)?;
            if length == 0 {
                break;
            }
            visit(data - self.start, &buffer[..length])?;
            digest = digest.update_zeros(data - at).update(&buffer[..length]);
            at = data + length as u64;
        }
        Ok(digest.update_zeros(self.end - at))
    }

    fn next_data(self, from: u64) -> u64 {
        if self.end - from <= CHUNK_BYTES {
            return from;
        }
        match seek(self.file, SeekFrom::Data(from)) {
            Ok(data) => data.clamp(from, self.end),
            Err(Errno::NXIO) => self.end,
            Err(_) => from,
        }
    }
}

/// Leaves holes for blocks of zeros, because some file systems do not report a source's holes.
fn write_sparse(target: &File, mut offset: u64, mut bytes: &[u8]) -> io::Result<()> {
    let is_zero = |block: &[u8]| block.iter().all(|&byte| byte == 0);
    while !bytes.is_empty() {
        let to_boundary = BLOCK_SIZE - offset as usize % BLOCK_SIZE;
        let (first, rest) = bytes.split_at(bytes.len().min(to_boundary));
        let similar = rest.chunks(BLOCK_SIZE).take_while(|block| is_zero(block) == is_zero(first));
        let length = first.len() + similar.map(<[u8]>::len).sum::<usize>();
        if !is_zero(first) {
            target.write_all_at(&bytes[..length], offset)?;
        }
        (offset, bytes) = (offset + length as u64, &bytes[length..]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use proptest::collection::vec;
    use proptest::prelude::{prop_assert, prop_assert_eq, proptest};

    use super::*;

    proptest! {
        #![proptest_config(crate::lang::testing::seeded_config(40))]

        #[test]
        fn a_copy_has_the_same_bytes_and_digest(
            extents in vec((0..1_500_000_u64, 1..9000_usize), 0..5),
            start in 0..5000_u64,
            offset in 0..5000_u64,
        ) {
            let [source, target] = [(); 2].map(|()| tempfile::tempfile().unwrap());
            let end = 1_600_000;
            source.set_len(end).unwrap();
            for (at, length) in extents {
                source.write_all_at(&vec![7; length], at).unwrap();
            }
            let [mut original, mut copy] = [Vec::new(), Vec::new()];
            (&source).read_to_end(&mut original).unwrap();

            let range = FileRange { file: &source, start, end };
            let digest = range.copy_to(&target, offset, &mut no_progress).unwrap();
            (&target).read_to_end(&mut copy).unwrap();
            prop_assert!(copy[offset as usize..] == original[start as usize..]);
            prop_assert_eq!(digest, Digest::of(&original[start as usize..]));
        }
    }
}
