//! Accounting for memory before it is allocated.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Limit;

/// A run draws on the shared budget in steps of this size, so that threads seldom meet there.
const SHARED_STEP: u64 = 64 << 10;

/// An amount of memory that [`Charge`]s draw on.
#[derive(Clone, Debug)]
pub struct Budget(Arc<Account>);

#[derive(Debug)]
struct Account {
    used: AtomicU64,
    most: u64,
    exceeded: Limit,
    shared: Option<Budget>,
}

impl Budget {
    /// The budget of one run, which may in turn draw on a shared one.
    pub fn for_run(most: u64, shared: Option<Budget>) -> Self {
        Self(Arc::new(Account { used: 0.into(), most, exceeded: Limit::Memory(most), shared }))
    }

    pub fn shared(most: u64) -> Self {
        let exceeded = Limit::SharedMemory(most);
        Self(Arc::new(Account { used: 0.into(), most, exceeded, shared: None }))
    }

    /// A budget that draws on this one, for no more than one of so many `parts` of it.
    pub fn share(&self, parts: u64) -> Self {
        Self::for_run(self.0.most / parts, Some(self.clone()))
    }

    pub fn charge(&self, bytes: usize) -> Result<Charge, Limit> {
        let mut charge = self.nothing();
        charge.resize(bytes)?;
        Ok(charge)
    }

    pub fn nothing(&self) -> Charge {
        Charge { budget: self.clone(), bytes: 0 }
    }

    fn take(&self, bytes: u64) -> Result<(), Limit> {
        let account = &*self.0;
        let grown = |used: u64| used.checked_add(bytes).filter(|&sum| sum <= account.most);
        let before =
            account.used.fetch_update(Relaxed, Relaxed, grown).or(Err(account.exceeded))?;
        match (&account.shared, steps_between(before, before + bytes)) {
            (Some(shared), more @ 1..) => shared.take(more).inspect_err(|_| {
                account.used.fetch_sub(bytes, Relaxed);
            }),
            _ => Ok(()),
        }
    }

    fn give_back(&self, bytes: u64) {
        let before = self.0.used.fetch_sub(bytes, Relaxed);
        if let (Some(shared), less @ 1..) = (&self.0.shared, steps_between(before - bytes, before))
        {
            shared.give_back(less);
        }
    }
}

fn steps_between(low: u64, high: u64) -> u64 {
    (high / SHARED_STEP - low / SHARED_STEP) * SHARED_STEP
}

/// The right to hold some memory, given back when it is dropped.
#[derive(Debug)]
pub struct Charge {
    budget: Budget,
    bytes: usize,
}

impl Charge {
    pub fn resize(&mut self, bytes: usize) -> Result<(), Limit> {
        if bytes > self.bytes {
            self.budget.take((bytes - self.bytes) as u64)?;
        } else {
            self.budget.give_back((self.bytes - bytes) as u64);
        }
        self.bytes = bytes;
        Ok(())
    }

    pub fn add(&mut self, bytes: usize) -> Result<(), Limit> {
        self.resize(self.bytes.saturating_add(bytes))
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.give_back(self.bytes as u64);
    }
}

/// A `Vec` that pays for its capacity before it grows.
#[derive(Debug)]
pub struct Metered<T> {
    items: Vec<T>,
    charge: Charge,
}

impl<T> Metered<T> {
    pub fn new(budget: &Budget) -> Self {
        Self { items: Vec::new(), charge: budget.nothing() }
    }

    pub fn collect(
        items: impl ExactSizeIterator<Item = T>,
        budget: &Budget,
    ) -> Result<Self, Limit> {
        let mut all = Self::new(budget);
        all.reserve(items.len())?;
        all.items.extend(items);
        Ok(all)
    }

    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<(), Limit> {
        if more > self.items.capacity() - self.items.len() { self.grow(more) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, more: usize) -> Result<(), Limit> {
        let needed = self.items.len().saturating_add(more);
        let mut pay_for = |capacity: usize| {
            self.charge.resize(capacity.saturating_mul(size_of::<T>())).map(|()| capacity)
        };
        // Near the limit a smaller step may still fit where doubling does not.
        let capacity = pay_for(needed.max(self.items.len() * 2).max(8))
            .or_else(|_| pay_for(needed.max(self.items.len() + self.items.len() / 16)))?;
        let more = capacity - self.items.len();
        self.items.try_reserve_exact(more).or(Err(self.charge.budget.0.exceeded))
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<(), Limit> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    /// Gives the item back if it would have to grow.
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

    /// Also gives back all room to grow.
    pub fn drop_first(&mut self, count: usize) {
        self.items.drain(..count);
        self.items.shrink_to_fit();
        // Paying less cannot fail.
        let _ = self.charge.resize(self.items.capacity() * size_of::<T>());
    }
}

impl<T: Clone> Metered<T> {
    #[inline]
    pub fn extend(&mut self, items: &[T]) -> Result<(), Limit> {
        self.reserve(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }

    pub fn lengthen(&mut self, length: usize, filler: T) -> Result<(), Limit> {
        self.reserve(length.saturating_sub(self.items.len()))?;
        self.items.resize(length.max(self.items.len()), filler);
        Ok(())
    }
}

impl<T> Deref for Metered<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Metered<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Limit, Metered};

    #[test]
    fn a_dropped_charge_is_available_again() {
        let budget = Budget::for_run(100, None);
        let held = budget.charge(60).unwrap();
        assert_eq!(budget.charge(60).unwrap_err(), Limit::Memory(100));
        drop(held);
        assert!(budget.charge(100).is_ok());
    }

    #[test]
    fn runs_share_one_total() {
        let shared = Budget::shared(1 << 20);
        let run = || Budget::for_run(1 << 20, Some(shared.clone()));
        let held = run().charge(700_000).unwrap();
        assert_eq!(run().charge(700_000).unwrap_err(), Limit::SharedMemory(1 << 20));
        drop(held);
        assert!(run().charge(1 << 20).is_ok());
    }

    #[test]
    fn a_list_fills_most_of_its_budget_and_no_more() {
        let mut list = Metered::new(&Budget::for_run(3000, None));
        while list.push(0_u8).is_ok() {}
        assert!((2800..=3000).contains(&list.len()), "{}", list.len());
    }
}
