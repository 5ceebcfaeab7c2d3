//! `rep` on short texts. There, allocating the result and setting up a vectorised search would take
//! most of the time.

use super::fast_path::FastSlots;
use super::parse::Slot;
use super::value::VariableValue;
use crate::lang::decimal::Decimal;

const MAX_NEEDLE_LEN: usize = 7;
/// The longest source and result. It also bounds the time that one step can take.
const MAX_TEXT_LEN: usize = 64;

#[derive(Clone, Copy, Debug)]
pub struct ShortReplace {
    source: u8,
    with: u8,
    result: u8,
    needle_len: u8,
    needle: [u8; MAX_NEEDLE_LEN],
}

impl ShortReplace {
    pub fn new([source, with, result]: [Slot; 3], needle: &[u8]) -> Option<Self> {
        let mut padded = [0; MAX_NEEDLE_LEN];
        padded.get_mut(..needle.len()).filter(|_| !needle.is_empty())?.copy_from_slice(needle);
        let [source, with, result] = [source, with, result].map(|slot| u8::try_from(slot).ok());
        Some(Self {
            source: source?,
            with: with?,
            result: result?,
            needle_len: needle.len() as u8,
            needle: padded,
        })
    }

    /// Returns `None`, having changed nothing, if the instruction needs the slow path.
    #[inline(never)]
    pub fn execute(&self, values: &mut FastSlots) -> Option<()> {
        let (mut source_digits, mut with_digits, mut buffer) = (None, None, [0; MAX_TEXT_LEN]);
        let source = text_of(&values[usize::from(self.source)], &mut source_digits)?;
        let with = text_of(&values[usize::from(self.with)], &mut with_digits)?;
        let length = self.replace(source, with, &mut buffer)?;
        values[usize::from(self.result)].overwrite(&buffer[..length])
    }

    /// Uses plain loops, which are quicker here than calls to `memcmp` and `memcpy`.
    #[inline(always)]
    fn replace(&self, text: &[u8], with: &[u8], buffer: &mut [u8; MAX_TEXT_LEN]) -> Option<usize> {
        let mut rest = Some(text).filter(|it| it.len() <= MAX_TEXT_LEN)?.iter();
        let (&first, others) = self.needle.get(..self.needle_len.into())?.split_first()?;
        let mut free = buffer.iter_mut();
        while let Some(&byte) = rest.next() {
            if byte == first
                && let Some((start, after)) = rest.as_slice().split_at_checked(others.len())
                && start.iter().zip(others).all(|(left, right)| left == right)
            {
                for &byte in with {
                    *free.next()? = byte;
                }
                rest = after.iter();
            } else {
                *free.next()? = byte;
            }
        }
        Some(MAX_TEXT_LEN - free.len())
    }
}

/// Returns `None` for an unset variable, which needs a warning. An integer is written to `digits`.
#[inline(always)]
fn text_of<'a>(value: &'a VariableValue, digits: &'a mut Option<Decimal>) -> Option<&'a [u8]> {
    match value {
        VariableValue::Unset => None,
        VariableValue::Integer(integer) => Some(digits.insert(Decimal::new(*integer)).bytes()),
        VariableValue::Text(text) => Some(text),
    }
}
