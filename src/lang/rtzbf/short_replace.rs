//! `rep` on short texts. There, allocating the result and setting up a vectorised search would take
//! most of the time.

use super::fast_path::FastSlots;
use super::parse::Slot;
use super::value::VariableValue;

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
    pub fn new([source, with, result]: [Slot; 3], text: &[u8]) -> Option<Self> {
        let mut needle = [0; MAX_NEEDLE_LEN];
        needle.get_mut(..text.len()).filter(|_| !text.is_empty())?.copy_from_slice(text);
        let [source, with, result] = [source, with, result].map(|slot| u8::try_from(slot).ok());
        Some(Self {
            source: source?,
            with: with?,
            result: result?,
            needle_len: text.len() as u8,
            needle,
        })
    }

    /// Returns `None`, having changed nothing, if the instruction needs the slow path.
    #[inline(never)]
    pub fn execute(&self, values: &mut FastSlots) -> Option<()> {
        let (source, with) = (&values[usize::from(self.source)], &values[usize::from(self.with)]);
        if matches!(source, VariableValue::Unset) || matches!(with, VariableValue::Unset) {
            return None;
        }
        let mut buffer = [0; MAX_TEXT_LEN];
        let length = source
            .with_text(|text| with.with_text(|with| self.replace(text, with, &mut buffer)))?;
        values[usize::from(self.result)].overwrite(&buffer[..length])
    }

    #[inline(always)]
    fn replace(&self, text: &[u8], with: &[u8], buffer: &mut [u8; MAX_TEXT_LEN]) -> Option<usize> {
        let (mut rest, mut length) = (Some(text).filter(|it| it.len() <= MAX_TEXT_LEN)?, 0);
        let needle = self.needle.get(..self.needle_len.into())?;
        // Plain loops are quicker here than calls to `memcmp` and `memcpy`.
        let mut push = |&byte: &u8| {
            *buffer.get_mut(length)? = byte;
            length += 1;
            Some(())
        };
        while let [first, others @ ..] = rest {
            if *first == self.needle[0]
                && let Some((start, after)) = rest.split_at_checked(needle.len())
                && start.iter().zip(needle).skip(1).all(|(left, right)| left == right)
            {
                with.iter().try_for_each(&mut push)?;
                rest = after;
            } else {
                push(first)?;
                rest = others;
            }
        }
        Some(length)
    }
}
