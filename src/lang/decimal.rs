//! Fast decimal formatting of integers, without allocating.

/// `00` to `99`. Formatting two digits at a time halves the number of divisions.
const DIGIT_PAIRS: [[u8; 2]; 100] = {
    let (mut pairs, mut number) = ([[0; 2]; 100], 0);
    while number < 100 {
        pairs[number as usize] = [b'0' + number / 10, b'0' + number % 10];
        number += 1;
    }
    pairs
};

/// The decimal text of any `i64`.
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
                *pair = DIGIT_PAIRS[rest as usize];
                start = 2 * index;
                break;
            }
            *pair = DIGIT_PAIRS[(rest % 100) as usize];
            rest /= 100;
        }
        Self { pairs, start: start - usize::from(number < 0) }
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.pairs.as_flattened()[self.start..]
    }
}

/// The decimal text of a number from 0 to 99,999,999. Its digits are computed together in a `u64`.
pub struct ShortDecimal {
    /// `len` digits, followed by padding.
    pub padded: [u8; 8],
    pub len: usize,
}

impl ShortDecimal {
    #[inline(always)]
    pub fn new(number: i64) -> Option<Self> {
        let number = u64::try_from(number).ok().filter(|&number| number < 100_000_000)?;
        // Treat the `u64` as SIMD lanes, and split each by division: 8 digits become two groups of
        // 4, then four pairs, then single digits. One multiply and shift divides all lanes at once.
        let split_lanes = |lanes: u64, quotients: u64, divisor: u64, bits: u32| {
            quotients | (lanes - quotients * divisor) << bits
        };
        let fours = split_lanes(number, number / 10_000, 10_000, 32);
        let twos = split_lanes(fours, (fours * 10_486) >> 20 & 0x7f_0000_007f, 100, 16);
        let ones = split_lanes(twos, (twos * 103) >> 10 & 0xf_000f_000f_000f, 10, 8);
        // The last digit is the top byte. Setting a bit in it keeps it from being stripped, so 0
        // prints `0`.
        let leading_zeros = (ones | 1 << 56).trailing_zeros() as usize / 8;
        let text = (ones | u64::from_le_bytes([b'0'; 8])) >> (8 * leading_zeros);
        Some(Self { padded: text.to_le_bytes(), len: 8 - leading_zeros })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn decimal_matches_to_string_at_every_length() {
        let powers = (0..19).map(|zeros| 10_i64.pow(zeros));
        let edges = powers.flat_map(|power| [power - 1, power, 1 - power, -power]);
        for number in edges.chain([i64::MIN, i64::MAX]) {
            assert_eq!(super::Decimal::new(number).bytes(), number.to_string().as_bytes());
        }
    }

    #[test]
    fn short_decimal_matches_to_string_for_all_four_digit_halves() {
        let numbers = (0..10_000).flat_map(|four| [four, four * 10_000, four * 10_000 + 9999]);
        for number in numbers {
            let super::ShortDecimal { padded, len } = super::ShortDecimal::new(number).unwrap();
            assert_eq!(&padded[..len], number.to_string().as_bytes());
        }
        assert!([-1, 100_000_000].map(super::ShortDecimal::new).iter().all(Option::is_none));
    }
}
