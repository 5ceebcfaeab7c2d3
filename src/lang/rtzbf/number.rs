//! Number parsing, arithmetic and formatting.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i64),
    Float(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    /// Returns `None` unless the exact result is an `i64`.
    #[inline]
    pub fn apply_exact(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => (left.checked_rem(right)? == 0).then(|| left / right),
        }
    }

    /// Returns `None` on division by zero.
    pub fn apply(self, left: Number, right: Number) -> Option<Number> {
        if let (Number::Integer(left), Number::Integer(right)) = (left, right)
            && let Some(result) = self.apply_exact(left, right)
        {
            return Some(Number::Integer(result));
        }
        let (left, right) = (left.to_f64(), right.to_f64());
        Some(Number::Float(match self {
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
    /// Parses all of `text` as a number. Empty text is 0.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let text = text.trim_ascii();
        (number_length(text) == text.len()).then(|| Self::parse_prefix(text))
    }

    /// Parses the number at the start of `text`, or returns 0 if there is none.
    pub fn parse_prefix(text: &[u8]) -> Self {
        let text = text.trim_ascii_start();
        let text = str::from_utf8(&text[..number_length(text)]).unwrap_or_default();
        if let Ok(integer) = text.parse() {
            return Self::Integer(integer);
        }
        let float: f64 = text.parse().unwrap_or(0.0);
        let is_whole = float.fract() == 0.0 && float.abs() < i64::MAX as f64;
        if is_whole { Self::Integer(float as i64) } else { Self::Float(float) }
    }

    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(integer) => integer as f64,
            Self::Float(float) => float,
        }
    }
}

/// Returns the length of the longest prefix that is a number.
fn number_length(text: &[u8]) -> usize {
    let sign = |at: usize| usize::from(matches!(text.get(at), Some(b'+' | b'-')));
    let digits = |at: usize| text.iter().skip(at).take_while(|byte| byte.is_ascii_digit()).count();
    let integer = digits(sign(0));
    let mut end = sign(0) + integer;
    let has_point = text.get(end) == Some(&b'.');
    let fraction = if has_point { digits(end + 1) } else { 0 };
    if integer + fraction == 0 {
        return 0;
    }
    end += usize::from(has_point) + fraction;
    let exponent = end + 1 + sign(end + 1);
    let has_exponent = matches!(text.get(end), Some(b'e' | b'E')) && digits(exponent) > 0;
    if has_exponent { exponent + digits(exponent) } else { end }
}

/// Formats `float` like C's `%.15g`.
pub fn format_float(float: f64) -> String {
    let scientific = format!("{float:.14e}");
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.to_lowercase();
    };
    let trimmed = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    match exponent.parse::<i32>().unwrap_or(0) {
        exponent @ -4..15 => trimmed(&format!("{float:.*}", (14 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
