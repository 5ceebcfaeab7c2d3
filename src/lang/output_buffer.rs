//! Output that waits for the host, so that a loop can print without calling it.

use super::decimal::{Decimal, ShortDecimal};

#[derive(Default)]
pub struct Printout {
    /// It grows only in [`Self::add`], so the other ways in have one bound to check.
    room: Vec<u8>,
    filled: usize,
    most: usize,
}

/// Nothing has been added, and the text must go to [`super::Host::print`].
pub struct Full;

impl Printout {
    pub fn bytes(&self) -> &[u8] {
        &self.room[..self.filled]
    }

    /// Empties it, to hold up to `most` bytes from now on.
    pub fn renew(&mut self, most: usize) {
        self.room.truncate(most);
        (self.filled, self.most) = (0, most);
    }

    pub fn add(&mut self, text: &[u8]) -> Result<(), Full> {
        let ample = 2 * (self.filled + text.len());
        if ample > self.room.len() {
            self.room.resize(ample.min(self.most), 0);
        }
        self.put(text)
    }

    #[inline(always)]
    pub(super) fn put_byte(&mut self, byte: u8) -> Result<(), Full> {
        *self.room.get_mut(self.filled).ok_or(Full)? = byte;
        self.filled += 1;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put(&mut self, text: &[u8]) -> Result<(), Full> {
        self.take_room(text.len())?.copy_from_slice(text);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put_line(&mut self, text: &[u8]) -> Result<(), Full> {
        let (end, line) = self.take_room(text.len() + 1)?.split_last_mut().ok_or(Full)?;
        *end = b'\n';
        line.copy_from_slice(text);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn put_number(&mut self, number: i64) -> Result<(), Full> {
        let Some(short) = ShortDecimal::new(number) else { return self.put_long_number(number) };
        let rest = self.room.get_mut(self.filled..).ok_or(Full)?;
        *rest.first_chunk_mut().ok_or(Full)? = short.padded;
        self.filled += short.length;
        Ok(())
    }

    #[inline(never)]
    fn put_long_number(&mut self, number: i64) -> Result<(), Full> {
        self.put(Decimal::new(number).bytes())
    }

    #[inline(always)]
    fn take_room(&mut self, length: usize) -> Result<&mut [u8], Full> {
        let taken = self.room.get_mut(self.filled..self.filled + length).ok_or(Full)?;
        self.filled += length;
        Ok(taken)
    }
}
