//! A seeded random number generator, and the switch for longer test runs.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        // Knuth's linear congruential generator. Its low bits are poor, so they are dropped.
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// The number of rounds to run: `quick`, or 20 times as many if ESOFSD_LONG is set.
pub fn rounds(quick: u64) -> u64 {
    if std::env::var_os("ESOFSD_LONG").is_some() { quick * 20 } else { quick }
}
