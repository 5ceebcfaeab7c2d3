//! Printing numbers.

/// The decimal text of a number, without allocating.
pub struct Decimal {
    digits: [u8; 20],
    start: usize,
}

impl Decimal {
    pub fn new(number: i64) -> Self {
        let mut text = Self { digits: [b'-'; 20], start: 20 };
        let mut rest = number.unsigned_abs();
        loop {
            text.start -= 1;
            text.digits[text.start] = b'0' + (rest % 10) as u8;
            rest /= 10;
            if rest == 0 {
                text.start -= usize::from(number < 0);
                return text;
            }
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.digits[self.start..]
    }
}
