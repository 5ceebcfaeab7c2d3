//! Printing numbers.

/// From `00` to `99`. Two digits at a time take half the divisions.
const PAIRS: [[u8; 2]; 100] = {
    let (mut pairs, mut number) = ([[0; 2]; 100], 0);
    while number < 100 {
        pairs[number as usize] = [b'0' + number / 10, b'0' + number % 10];
        number += 1;
    }
    pairs
};

/// The decimal text of a number, without allocating.
pub struct Decimal {
    pairs: [[u8; 2]; 10],
    start: usize,
}

impl Decimal {
    #[inline(always)]
    pub fn new(number: i64) -> Self {
        let (mut pairs, mut rest, mut start) = ([[b'-'; 2]; 10], number.unsigned_abs(), 0);
        for (index, pair) in pairs.iter_mut().enumerate().rev() {
            if rest < 10 {
                pair[1] = b'0' + rest as u8;
                start = 2 * index + 1;
                break;
            } else if rest < 100 {
                *pair = PAIRS[rest as usize];
                start = 2 * index;
                break;
            }
            *pair = PAIRS[(rest % 100) as usize];
            rest /= 100;
        }
        Self { pairs, start: start - usize::from(number < 0) }
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.pairs.as_flattened()[self.start..]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_the_standard_library_at_each_length() {
        let powers = (0..19).map(|zeros| 10_i64.pow(zeros));
        let edges = powers.flat_map(|power| [power - 1, power, 1 - power, -power]);
        for number in edges.chain([i64::MIN, i64::MAX]) {
            assert_eq!(super::Decimal::new(number).bytes(), number.to_string().as_bytes());
        }
    }
}
