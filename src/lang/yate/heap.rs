//! The heap, and the arrays that are cut from it.

use std::ops::Range;

use super::ops::{Array, Letter, Slot, Slots};
use crate::lang::{Budget, Fault, Limit, Metered};
use crate::source::Diagnostic;

/// 4 MiB of 32-bit cells.
pub const CELLS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Allocation {
    start: usize,
    length: usize,
    filled: usize,
}

pub struct Heap {
    /// No command can store more than a byte in a cell. Cells past the end of this are 0.
    cells: Metered<u8>,
    allocated: usize,
    arrays: [Option<Allocation>; Letter::COUNT],
}

impl Heap {
    pub fn new(memory: &Budget) -> Self {
        Self { cells: Metered::new(memory), allocated: 0, arrays: Default::default() }
    }

    /// Gives `array` its length, unless it has one already.
    pub fn allocate(
        &mut self,
        array: Array,
        length: usize,
        slots: &mut Slots,
    ) -> Result<(), Limit> {
        if let Array::Named(name) = array
            && self.arrays[name.index()].is_none()
        {
            if length > CELLS - self.allocated {
                return Err(Limit::Heap);
            }
            self.arrays[name.index()] =
                Some(Allocation { start: self.allocated, length, filled: 0 });
            self.allocated += length;
            slots[Slot::length(name).index()] = length as i64;
        }
        Ok(())
    }

    pub fn store(&mut self, array: Array, bytes: &[u8], slots: &Slots) -> Result<(), Fault> {
        let room = self.extent(array, slots)?;
        if bytes.len() > room.len() {
            let error = Diagnostic::error(format!("{} cells do not fit into {array}", bytes.len()))
                .expected(format!("at most {}", room.len()))
                .help("the first store into an array fixes its length");
            return Err(error.into());
        }
        let end = room.start + bytes.len();
        self.cells.lengthen(end, 0)?;
        self.cells[room.start..end].copy_from_slice(bytes);
        if let Array::Named(name) = array
            && let Some(allocation) = &mut self.arrays[name.index()]
        {
            allocation.filled = bytes.len();
        }
        Ok(())
    }

    pub fn element(&self, array: Array, index: i64, slots: &Slots) -> Result<u8, Fault> {
        let mut cells = self.extent(array, slots)?;
        let length = cells.len();
        let cell =
            usize::try_from(index).ok().and_then(|index| cells.nth(index)).ok_or_else(|| {
                Diagnostic::error(format!("{array} has no element {index}"))
                    .expected(format!("an index from 0, below {length}"))
            })?;
        Ok(self.cells.get(cell).copied().unwrap_or(0))
    }

    /// The cells that the last store filled.
    pub fn filled(&self, name: Letter) -> Option<&[u8]> {
        let Allocation { start, filled, .. } = self.arrays[name.index()]?;
        Some(self.cells.get(start..start + filled).unwrap_or_default())
    }

    pub fn extent(&self, array: Array, slots: &Slots) -> Result<Range<usize>, Fault> {
        let error = match array {
            Array::Named(name) => match self.arrays[name.index()] {
                Some(Allocation { start, length, .. }) => return Ok(start..start + length),
                None => Diagnostic::error(format!("{array} has no cells yet"))
                    .expected("an earlier `V`, `R` or `H` into it"),
            },
            Array::Heap(name) => match slots[Slot::pointer(name).index()] {
                address if (0..CELLS as i64).contains(&address) => {
                    return Ok(address as usize..CELLS);
                }
                address => {
                    Diagnostic::error(format!("p{name} holds {address}, which is outside the heap"))
                        .expected(format!("an address from 0, below {CELLS}"))
                }
            },
        };
        Err(error.into())
    }
}
