//! Reading text as a number, calculating, and printing the result.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Whole(i64),
    Real(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    /// `None` unless the result is a whole number within 64 bits.
    #[inline]
    pub fn exact(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => (left.checked_rem(right)? == 0).then(|| left / right),
        }
    }

    /// `None` for a division by zero.
    pub fn apply(self, left: Number, right: Number) -> Option<Number> {
        if let (Number::Whole(left), Number::Whole(right)) = (left, right)
            && let Some(result) = self.exact(left, right)
        {
            return Some(Number::Whole(result));
        }
        let (left, right) = (left.real(), right.real());
        Some(Number::Real(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide if right == 0.0 => return None,
            Self::Divide => left / right,
        }))
    }

    pub fn symbol(self) -> char {
        match self {
            Self::Add => '+',
            Self::Subtract => '-',
            Self::Multiply => '*',
            Self::Divide => '/',
        }
    }
}

impl Number {
    /// All of `text` as a number. Empty is 0.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let text = text.trim_ascii();
        (number_length(text) == text.len()).then(|| Self::leading(text))
    }

    /// The number that `text` starts with, or 0.
    pub fn leading(text: &[u8]) -> Self {
        let text = text.trim_ascii_start();
        let text = str::from_utf8(&text[..number_length(text)]).unwrap_or_default();
        if let Ok(whole) = text.parse() {
            return Self::Whole(whole);
        }
        let real: f64 = text.parse().unwrap_or(0.0);
        let is_whole = real.fract() == 0.0 && real.abs() < i64::MAX as f64;
        if is_whole { Self::Whole(real as i64) } else { Self::Real(real) }
    }

    pub fn real(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Real(real) => real,
        }
    }
}

/// The length of the longest prefix that is a number.
fn number_length(text: &[u8]) -> usize {
    let sign = |at: usize| usize::from(matches!(text.get(at), Some(b'+' | b'-')));
    let digits = |at: usize| text.iter().skip(at).take_while(|byte| byte.is_ascii_digit()).count();
    let whole = digits(sign(0));
    let mut end = sign(0) + whole;
    let has_point = text.get(end) == Some(&b'.');
    let fraction = if has_point { digits(end + 1) } else { 0 };
    if whole + fraction == 0 {
        return 0;
    }
    end += usize::from(has_point) + fraction;
    let exponent = end + 1 + sign(end + 1);
    let has_exponent = matches!(text.get(end), Some(b'e' | b'E')) && digits(exponent) > 0;
    if has_exponent { exponent + digits(exponent) } else { end }
}

/// As C's `%.15g`.
pub fn format_real(real: f64) -> String {
    let scientific = format!("{real:.14e}");
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.to_lowercase();
    };
    let trimmed = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    match exponent.parse::<i32>().unwrap_or(0) {
        exponent @ -4..15 => trimmed(&format!("{real:.*}", (14 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
