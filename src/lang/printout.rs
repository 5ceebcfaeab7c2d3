//! Output that waits for the host, so that a loop can print without calling it.

use super::decimal::Decimal;

#[derive(Default)]
pub struct Printout {
    bytes: Vec<u8>,
    /// The most that it may hold.
    size: usize,
}

/// Nothing has been added, and the text must go to [`super::Host::print`].
pub struct Full;

impl Printout {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Empties it, to hold up to `size` bytes from now on.
    pub fn renew(&mut self, size: usize) {
        self.bytes.clear();
        self.size = size;
    }

    #[inline(always)]
    pub fn add(&mut self, text: &[u8]) -> Result<(), Full> {
        self.find_room(text.len())?;
        match *text {
            [byte] => self.bytes.push(byte),
            _ => self.bytes.extend_from_slice(text),
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn add_line(&mut self, text: &[u8]) -> Result<(), Full> {
        self.find_room(text.len() + 1)?;
        self.bytes.extend_from_slice(text);
        self.bytes.push(b'\n');
        Ok(())
    }

    #[inline(never)]
    pub(super) fn add_number(&mut self, number: i64) -> Result<(), Full> {
        self.add(Decimal::new(number).bytes())
    }

    #[inline(always)]
    fn find_room(&self, length: usize) -> Result<(), Full> {
        if self.bytes.len() + length <= self.size { Ok(()) } else { Err(Full) }
    }
}
