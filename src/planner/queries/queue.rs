//! A queue of disk queries, with at most one open (unanswered) query for each key.
//!
//! The planner keeps handling events while a query runs, and may queue the same key again. Each
//! push gets a new [`Generation`] number, which shows whether a result answers the latest push.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Generation(u64);

#[derive(Debug)]
struct OpenQuery<Detail> {
    /// The oldest generation of this query whose result is still accepted.
    valid_from: Generation,
    /// The newest generation of this query. Only its result removes the query from the queue.
    latest: Generation,
    is_queued: bool,
    detail: Detail,
}

#[derive(Debug, PartialEq, Eq)]
pub enum ResultValidity<Detail> {
    Valid(Detail),
    /// The query was restarted after it was sent, so this result is out of date.
    Superseded,
    /// The query no longer awaits a result, for example because another result has answered it.
    Closed,
}

impl<Detail> ResultValidity<Detail> {
    pub fn if_valid(self, act: impl FnOnce(Detail)) -> ResultValidity<()> {
        match self {
            Self::Valid(detail) => {
                act(detail);
                ResultValidity::Valid(())
            }
            Self::Superseded => ResultValidity::Superseded,
            Self::Closed => ResultValidity::Closed,
        }
    }
}

#[derive(Debug)]
pub struct QueryQueue<Key, Detail> {
    open: BTreeMap<Key, OpenQuery<Detail>>,
    queue: VecDeque<Key>,
    last_generation: u64,
}

impl<Key, Detail> Default for QueryQueue<Key, Detail> {
    fn default() -> Self {
        Self { open: BTreeMap::new(), queue: VecDeque::new(), last_generation: 0 }
    }
}

impl<Key: Clone + Ord, Detail: Clone + Default> QueryQueue<Key, Detail> {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// Queues a query for `key`. If a query for `key` is already running, its result will still be
    /// accepted. Otherwise a constant stream of events could keep `key` from ever getting a result.
    pub fn push(&mut self, key: Key) -> &mut Detail {
        &mut self.renew(key).detail
    }

    /// Like [`Self::push`], but discards the result of any query already running for `key`.
    pub fn restart(&mut self, key: Key) -> &mut Detail {
        let item = self.renew(key);
        item.valid_from = item.latest;
        &mut item.detail
    }

    fn renew(&mut self, key: Key) -> &mut OpenQuery<Detail> {
        self.last_generation += 1;
        let latest = Generation(self.last_generation);
        let new = |detail| OpenQuery { valid_from: latest, latest, is_queued: false, detail };
        let item = self.open.entry(key.clone()).or_insert_with(|| new(Detail::default()));
        item.latest = latest;
        if !std::mem::replace(&mut item.is_queued, true) {
            self.queue.push_back(key);
        }
        item
    }

    /// Dequeues the key that has waited longest. Its query is remembered until it is answered.
    pub fn pop(&mut self) -> Option<Key> {
        loop {
            let key = self.queue.pop_front()?;
            if self.open.get_mut(&key).is_some_and(|item| std::mem::take(&mut item.is_queued)) {
                return Some(key);
            }
        }
    }

    /// If `key` has an unanswered query, returns the number of its latest push, and its parameters.
    pub fn get(&self, key: &Key) -> Option<(Generation, &Detail)> {
        self.open.get(key).map(|item| (item.latest, &item.detail))
    }

    /// The keys of the unanswered queries in sorted order, starting at `first`.
    pub fn keys_from(&self, first: Key) -> impl DoubleEndedIterator<Item = &Key> {
        self.open.range(first..).map(|(key, _)| key)
    }

    pub fn complete(&mut self, key: &Key, generation: Generation) -> ResultValidity<Detail> {
        match self.open.get(key) {
            None => ResultValidity::Closed,
            Some(item) if generation < item.valid_from => ResultValidity::Superseded,
            Some(item) if generation < item.latest => ResultValidity::Valid(item.detail.clone()),
            Some(_) => ResultValidity::Valid(self.close(key).unwrap_or_default()),
        }
    }

    pub fn close(&mut self, key: &Key) -> Option<Detail> {
        self.open.remove(key).map(|item| item.detail)
    }

    /// Removes and returns the unanswered queries whose keys satisfy `is_match`.
    pub fn extract_if(&mut self, is_match: impl Fn(&Key) -> bool) -> Vec<(Key, Detail)> {
        let taken = self.open.extract_if(.., |key, _| is_match(key));
        taken.map(|(key, item)| (key, item.detail)).collect()
    }
}

impl<Detail: Clone + Default> QueryQueue<PathBuf, Detail> {
    /// Like [`Self::extract_if`] for the keys at or below `dir`, without visiting the others.
    pub fn extract_below(&mut self, dir: &Path) -> Vec<(PathBuf, Detail)> {
        let below = self.keys_from(dir.into()).take_while(|path| path.starts_with(dir));
        let paths: Vec<_> = below.cloned().collect();
        let take = |path| self.open.remove_entry(&path).map(|(path, item)| (path, item.detail));
        paths.into_iter().filter_map(take).collect()
    }
}
