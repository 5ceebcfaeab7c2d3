//! The heap, and the arrays allocated from it.

use std::ops::Range;

use super::ops::{Array, Letter, Slot, Slots};
use crate::lang::{Budget, Fault, Limit, MeteredVec};
use crate::source::Diagnostic;

/// The heap's size in cells. YATE's heap is nominally 4 MiB of 32-bit cells.
pub const HEAP_CELLS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Allocation {
    start: usize,
    len: usize,
    stored_len: usize,
}

pub struct Heap {
    /// One byte per cell, as no command stores a wider value. Cells past the end of this `Vec` read
    /// as 0.
    cells: MeteredVec<u8>,
    allocated: usize,
    arrays: [Option<Allocation>; Letter::COUNT],
}

impl Heap {
    pub fn new(memory: &Budget) -> Self {
        Self { cells: MeteredVec::new(memory), allocated: 0, arrays: Default::default() }
    }

    /// Allocates `len` cells for a named array, unless it is already allocated.
    pub fn allocate(&mut self, array: Array, len: usize, slots: &mut Slots) -> Result<(), Limit> {
        if let Array::Named(name) = array
            && self.arrays[name.index()].is_none()
        {
            if len > HEAP_CELLS - self.allocated {
                return Err(Limit::Heap);
            }
            self.arrays[name.index()] =
                Some(Allocation { start: self.allocated, len, stored_len: 0 });
            self.allocated += len;
            slots[Slot::length(name).index()] = len as i64;
        }
        Ok(())
    }

    pub fn store(&mut self, array: Array, bytes: &[u8], slots: &Slots) -> Result<(), Fault> {
        let range = self.cell_range(array, slots)?;
        if bytes.len() > range.len() {
            let error = Diagnostic::error(format!("{} cells do not fit into {array}", bytes.len()))
                .expected(format!("at most {}", range.len()))
                .help("the first store into an array fixes its length");
            return Err(error.into());
        }
        let end = range.start + bytes.len();
        self.cells.grow_to(end, 0)?;
        self.cells[range.start..end].copy_from_slice(bytes);
        if let Array::Named(name) = array
            && let Some(allocation) = &mut self.arrays[name.index()]
        {
            allocation.stored_len = bytes.len();
        }
        Ok(())
    }

    pub fn element(&self, array: Array, index: i64, slots: &Slots) -> Result<u8, Fault> {
        let mut cells = self.cell_range(array, slots)?;
        let len = cells.len();
        let cell = usize::try_from(index).ok().and_then(|index| cells.nth(index));
        let cell = cell.ok_or_else(|| {
            Diagnostic::error(format!("{array} has no element {index}"))
                .expected(format!("an index from 0, below {len}"))
        })?;
        Ok(self.cells.get(cell).copied().unwrap_or(0))
    }

    /// Returns the bytes most recently stored in array `name`, which may not fill the array.
    pub fn stored_bytes(&self, name: Letter) -> Option<&[u8]> {
        let Allocation { start, stored_len, .. } = self.arrays[name.index()]?;
        Some(self.cells.get(start..start + stored_len).unwrap_or_default())
    }

    pub fn cell_range(&self, array: Array, slots: &Slots) -> Result<Range<usize>, Fault> {
        let error = match array {
            Array::Named(name) => match self.arrays[name.index()] {
                Some(Allocation { start, len, .. }) => return Ok(start..start + len),
                None => Diagnostic::error(format!("{array} has no cells yet"))
                    .expected("an earlier `V`, `R` or `H` into it"),
            },
            Array::Heap(name) => {
                let address = slots[Slot::pointer(name).index()];
                if (0..HEAP_CELLS as i64).contains(&address) {
                    return Ok(address as usize..HEAP_CELLS);
                }
                Diagnostic::error(format!("p{name} holds {address}, which is outside the heap"))
                    .expected(format!("an address from 0, below {HEAP_CELLS}"))
            }
        };
        Err(error.into())
    }
}
