//! Buffers a program's output, so that an interpreter's inner loop can print without a `Host` call.

use super::decimal::{Decimal, ShortDecimal};

#[derive(Default)]
pub struct OutputBuffer {
    /// The storage. It is never longer than `max_len`, so a write that passes the bounds check is
    /// also within `max_len`. Only [`Self::put_growing`] enlarges it.
    buffer: Vec<u8>,
    len: usize,
    max_len: usize,
}

/// The text did not fit and was not written. The caller must pass it to [`super::Host::print`].
pub struct BufferFull;

impl OutputBuffer {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    /// Empties the buffer and limits it to `max_len` bytes.
    pub fn reset(&mut self, max_len: usize) {
        self.buffer.truncate(max_len);
        (self.len, self.max_len) = (0, max_len);
    }

    pub fn put_growing(&mut self, text: &[u8]) -> Result<(), BufferFull> {
        let capacity = 2 * (self.len + text.len());
        if capacity > self.buffer.len() {
            self.buffer.resize(capacity.min(self.max_len), 0);
        }
        self.put(text)
    }

    #[inline(always)]
    pub(super) fn put_byte(&mut self, byte: u8) -> Result<(), BufferFull> {
        *self.buffer.get_mut(self.len).ok_or(BufferFull)? = byte;
        self.len += 1;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put(&mut self, text: &[u8]) -> Result<(), BufferFull> {
        self.advance(text.len())?.copy_from_slice(text);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put_line(&mut self, text: &[u8]) -> Result<(), BufferFull> {
        let (end, line) = self.advance(text.len() + 1)?.split_last_mut().ok_or(BufferFull)?;
        *end = b'\n';
        line.copy_from_slice(text);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put_number(&mut self, number: i64) -> Result<(), BufferFull> {
        let Some(short) = ShortDecimal::new(number) else { return self.put_long_number(number) };
        let rest = self.buffer.get_mut(self.len..).ok_or(BufferFull)?;
        *rest.first_chunk_mut().ok_or(BufferFull)? = short.padded;
        self.len += short.len;
        Ok(())
    }

    #[inline(never)]
    fn put_long_number(&mut self, number: i64) -> Result<(), BufferFull> {
        self.put(Decimal::new(number).bytes())
    }

    #[inline(always)]
    fn advance(&mut self, length: usize) -> Result<&mut [u8], BufferFull> {
        let taken = self.buffer.get_mut(self.len..self.len + length).ok_or(BufferFull)?;
        self.len += length;
        Ok(taken)
    }
}
