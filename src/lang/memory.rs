//! Memory accounting. Memory is charged to a budget before it is allocated.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use super::Limit;

/// A [`Budget`] reserves from its parent in chunks of this size, to reduce contention between runs.
const SHARED_CHUNK_BYTES: u64 = 64 << 10;
/// The most spare capacity that overwriting a [`MeteredVec`] may leave, since that stays charged.
const MAX_UNUSED_ITEMS: usize = 256;

/// A memory limit. Each allocation first reserves its size from the budget as a [`Charge`].
#[derive(Clone, Debug)]
pub struct Budget(Arc<BudgetInner>);

#[derive(Debug)]
struct BudgetInner {
    used: AtomicU64,
    max_bytes: u64,
    limit_error: Limit,
    parent: Option<Budget>,
    reclaim: OnceLock<Weak<dyn Reclaim>>,
}

/// Holds memory that it gives up when the budget runs out, so that an allocation need not fail.
pub trait Reclaim: Send + Sync {
    /// Releases the memory, unless it is less than `shortfall` and so would not help.
    fn reclaim(&self, shortfall: u64);
}

impl Budget {
    /// Creates the budget of one run. Its charges also count against `parent`.
    pub fn for_run(max_bytes: u64, parent: Option<Budget>) -> Self {
        Self::new(max_bytes, Limit::Memory(max_bytes), parent)
    }

    pub fn shared(max_bytes: u64) -> Self {
        Self::new(max_bytes, Limit::SharedMemory(max_bytes), None)
    }

    fn new(max_bytes: u64, limit_error: Limit, parent: Option<Budget>) -> Self {
        let (used, reclaim) = Default::default();
        Self(Arc::new(BudgetInner { used, max_bytes, limit_error, parent, reclaim }))
    }

    /// Only the first call has an effect.
    pub fn set_reclaim(&self, holder: Weak<dyn Reclaim>) {
        self.0.reclaim.get_or_init(|| holder);
    }

    /// Creates a child budget that may use at most `1 / divisor` of this one.
    pub fn fraction(&self, divisor: u64) -> Self {
        Self::for_run(self.0.max_bytes / divisor, Some(self.clone()))
    }

    pub fn charge(&self, bytes: usize) -> Result<Charge, Limit> {
        let mut charge = self.empty_charge();
        charge.resize(bytes)?;
        Ok(charge)
    }

    pub fn empty_charge(&self) -> Charge {
        Charge { budget: self.clone(), bytes: 0 }
    }

    fn acquire(&self, bytes: u64) -> Result<(), Limit> {
        let BudgetInner { used, max_bytes, limit_error, parent, .. } = &*self.0;
        let try_add = |used: u64| used.checked_add(bytes).filter(|sum| sum <= max_bytes);
        let before = used.fetch_update(Relaxed, Relaxed, try_add).or(Err(*limit_error))?;
        match (parent, chunk_bytes_between(before, before + bytes)) {
            (Some(parent), more @ 1..) => parent.acquire(more).inspect_err(|_| {
                used.fetch_sub(bytes, Relaxed);
            }),
            _ => Ok(()),
        }
    }

    #[cold]
    fn reclaim_and_acquire(&self, bytes: u64, error: Limit) -> Result<(), Limit> {
        let BudgetInner { used, max_bytes, reclaim, .. } = &*self.0;
        let shortfall = used.load(Relaxed).saturating_add(bytes).saturating_sub(*max_bytes);
        reclaim.get().and_then(Weak::upgrade).ok_or(error)?.reclaim(shortfall);
        self.acquire(bytes)
    }

    fn release(&self, bytes: u64) {
        let before = self.0.used.fetch_sub(bytes, Relaxed);
        let freed = chunk_bytes_between(before - bytes, before);
        if let (Some(parent), 1..) = (&self.0.parent, freed) {
            parent.release(freed);
        }
    }
}

fn chunk_bytes_between(low: u64, high: u64) -> u64 {
    (high / SHARED_CHUNK_BYTES - low / SHARED_CHUNK_BYTES) * SHARED_CHUNK_BYTES
}

/// A reservation of memory from a [`Budget`], released on drop.
#[derive(Debug)]
pub struct Charge {
    budget: Budget,
    bytes: usize,
}

impl Charge {
    pub fn bytes(&self) -> u64 {
        self.bytes as u64
    }

    pub fn resize(&mut self, bytes: usize) -> Result<(), Limit> {
        if bytes > self.bytes {
            let (budget, more) = (&self.budget, (bytes - self.bytes) as u64);
            budget.acquire(more).or_else(|error| budget.reclaim_and_acquire(more, error))?;
        } else {
            self.budget.release((self.bytes - bytes) as u64);
        }
        self.bytes = bytes;
        Ok(())
    }

    pub fn add(&mut self, bytes: usize) -> Result<(), Limit> {
        self.resize(self.bytes.saturating_add(bytes))
    }

    /// Like [`Self::add`], for the budget's [`Reclaim`] itself.
    pub fn add_without_reclaim(&mut self, bytes: usize) -> Result<(), Limit> {
        self.budget.acquire(bytes as u64).map(|()| self.bytes += bytes)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.release(self.bytes as u64);
    }
}

/// A `Vec` that charges its capacity to a [`Budget`] before growing.
#[derive(Debug)]
pub struct MeteredVec<T> {
    items: Vec<T>,
    charge: Charge,
}

impl<T> MeteredVec<T> {
    pub fn new(budget: &Budget) -> Self {
        Self { items: Vec::new(), charge: budget.empty_charge() }
    }

    pub fn collect(iter: impl ExactSizeIterator<Item = T>, budget: &Budget) -> Result<Self, Limit> {
        let mut vec = Self::new(budget);
        vec.reserve(iter.len())?;
        vec.items.extend(iter);
        Ok(vec)
    }

    #[inline]
    pub fn reserve(&mut self, additional: usize) -> Result<(), Limit> {
        let spare = self.items.capacity() - self.items.len();
        if additional > spare { self.grow(additional) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, additional: usize) -> Result<(), Limit> {
        let needed = self.items.len().saturating_add(additional);
        let mut charge_for = |capacity: usize| {
            self.charge.resize(capacity.saturating_mul(size_of::<T>())).map(|()| capacity)
        };
        // Near the limit, a smaller increase may fit where doubling does not.
        let capacity = charge_for(needed.max(self.items.len() * 2).max(8))
            .or_else(|_| charge_for(needed.max(self.items.len() + self.items.len() / 16)))?;
        let additional = capacity - self.items.len();
        self.items.try_reserve_exact(additional).or(Err(self.charge.budget.0.limit_error))
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<(), Limit> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    /// Pushes `item` without allocating. If there is no room, returns `Err(item)`.
    #[inline(always)]
    pub fn push_within_capacity(&mut self, item: T) -> Result<(), T> {
        if self.items.len() == self.items.capacity() {
            return Err(item);
        }
        self.items.push(item);
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    pub fn truncate(&mut self, length: usize) {
        self.items.truncate(length);
    }

    /// Removes the first `count` items and releases all spare capacity.
    pub fn remove_prefix(&mut self, count: usize) {
        self.items.drain(..count);
        self.items.shrink_to_fit();
        // Ignore the result: returning memory to the budget cannot fail.
        let _ = self.charge.resize(self.items.capacity() * size_of::<T>());
    }
}

impl<T: Clone> MeteredVec<T> {
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<(), Limit> {
        self.reserve(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }

    /// Replaces the items without allocating. Returns `None` if there is no room, or if most of a
    /// large buffer would be left unused.
    #[inline]
    pub fn overwrite_within_capacity(&mut self, items: &[T]) -> Option<()> {
        (self.items.capacity().checked_sub(items.len())? <= MAX_UNUSED_ITEMS).then(|| {
            self.items.clear();
            self.items.extend_from_slice(items);
        })
    }

    pub fn grow_to(&mut self, length: usize, value: T) -> Result<(), Limit> {
        self.reserve(length.saturating_sub(self.items.len()))?;
        self.items.resize(length.max(self.items.len()), value);
        Ok(())
    }
}

impl<T> Deref for MeteredVec<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for MeteredVec<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Limit, MeteredVec};

    #[test]
    fn dropping_a_charge_releases_its_memory() {
        let budget = Budget::for_run(100, None);
        let charge = budget.charge(60).unwrap();
        assert_eq!(budget.charge(60).unwrap_err(), Limit::Memory(100));
        drop(charge);
        assert!(budget.charge(100).is_ok());
    }

    #[test]
    fn runs_are_limited_by_their_shared_budget() {
        let shared = Budget::shared(1 << 20);
        let run = || Budget::for_run(1 << 20, Some(shared.clone()));
        let charge = run().charge(700_000).unwrap();
        assert_eq!(run().charge(700_000).unwrap_err(), Limit::SharedMemory(1 << 20));
        drop(charge);
        assert!(run().charge(1 << 20).is_ok());
    }

    #[test]
    fn a_metered_vec_nearly_fills_its_budget_without_exceeding_it() {
        let mut list = MeteredVec::new(&Budget::for_run(3000, None));
        while list.push(0_u8).is_ok() {}
        assert!((2800..=3000).contains(&list.len()), "{}", list.len());
    }
}
