//! A variable's contents. Every value is text, but the plain decimal text of a
//! whole number is always kept as that number, so counting never parses or prints.

use std::sync::Arc;

use crate::lang::decimal::Decimal;
use crate::lang::{Budget, Limit, Metered};

#[derive(Clone, Debug)]
pub enum Content {
    Unset,
    Whole(i64),
    Text(Arc<Metered<u8>>),
}

impl Content {
    pub fn new(text: Metered<u8>) -> Self {
        plain_whole(&text).map_or_else(|| Self::Text(Arc::new(text)), Self::Whole)
    }

    pub fn copy_of(text: &[u8], memory: &Budget) -> Result<Self, Limit> {
        let mut copy = Metered::new(memory);
        copy.extend(text)?;
        Ok(Self::new(copy))
    }

    pub fn with_text<T>(&self, use_text: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Unset => use_text(b""),
            Self::Whole(whole) => use_text(Decimal::new(*whole).bytes()),
            Self::Text(text) => use_text(text),
        }
    }
}

fn plain_whole(text: &[u8]) -> Option<i64> {
    if text.len() > 20 || !text.last()?.is_ascii_digit() {
        return None;
    }
    let whole = str::from_utf8(text).ok()?.parse().ok()?;
    (Decimal::new(whole).bytes() == text).then_some(whole)
}
