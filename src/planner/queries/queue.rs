//! Questions that wait for a look at the disk.
//!
//! A look takes time, and the planner goes on meanwhile. So each look has a ticket, which tells
//! whether its answer is the last word, is still of use, or was overtaken.

use std::collections::{BTreeMap, VecDeque};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

#[derive(Debug)]
struct Item<Detail> {
    /// An answer to an earlier ticket is void.
    valid_from: Ticket,
    /// Only the answer to this one closes the question.
    latest: Ticket,
    is_queued: bool,
    detail: Detail,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Settled<Detail> {
    Valid(Detail),
    /// The question is still open, and this answer says nothing about it.
    Void,
    /// Somebody else has answered it.
    Closed,
}

impl<Detail> Settled<Detail> {
    /// Acts on a valid answer.
    pub fn then(self, act: impl FnOnce(Detail)) -> Settled<()> {
        match self {
            Self::Valid(detail) => {
                act(detail);
                Settled::Valid(())
            }
            Self::Void => Settled::Void,
            Self::Closed => Settled::Closed,
        }
    }
}

#[derive(Debug)]
pub struct Agenda<Subject, Detail> {
    open: BTreeMap<Subject, Item<Detail>>,
    queue: VecDeque<Subject>,
    tickets: u64,
}

impl<Subject, Detail> Default for Agenda<Subject, Detail> {
    fn default() -> Self {
        Self { open: BTreeMap::new(), queue: VecDeque::new(), tickets: 0 }
    }
}

impl<Subject: Clone + Ord, Detail: Clone + Default> Agenda<Subject, Detail> {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// Asks for one more look. Those under way stay of use, so a flood cannot starve the answer.
    pub fn raise(&mut self, subject: Subject) -> &mut Detail {
        &mut self.renew(subject).detail
    }

    /// The same, but looks that are under way are about something else now.
    pub fn restart(&mut self, subject: Subject) -> &mut Detail {
        let item = self.renew(subject);
        item.valid_from = item.latest;
        &mut item.detail
    }

    fn renew(&mut self, subject: Subject) -> &mut Item<Detail> {
        self.tickets += 1;
        let latest = Ticket(self.tickets);
        let new =
            || Item { valid_from: latest, latest, is_queued: false, detail: Detail::default() };
        let item = self.open.entry(subject.clone()).or_insert_with(new);
        item.latest = latest;
        if !std::mem::replace(&mut item.is_queued, true) {
            self.queue.push_back(subject);
        }
        item
    }

    /// The question that has waited longest. It stays open.
    pub fn next(&mut self) -> Option<Subject> {
        loop {
            let subject = self.queue.pop_front()?;
            if self.open.get_mut(&subject).is_some_and(|item| std::mem::take(&mut item.is_queued)) {
                return Some(subject);
            }
        }
    }

    /// For a look that starts now.
    pub fn ticket(&self, subject: &Subject) -> Option<(Ticket, &Detail)> {
        self.open.get(subject).map(|item| (item.latest, &item.detail))
    }

    /// The open questions in order, from `first` on.
    pub fn open_from(&self, first: Subject) -> impl Iterator<Item = &Subject> {
        self.open.range(first..).map(|(subject, _)| subject)
    }

    pub fn settle(&mut self, subject: &Subject, ticket: Ticket) -> Settled<Detail> {
        match self.open.get(subject) {
            None => Settled::Closed,
            Some(item) if ticket < item.valid_from => Settled::Void,
            Some(item) if ticket < item.latest => Settled::Valid(item.detail.clone()),
            Some(_) => Settled::Valid(self.close(subject).unwrap_or_default()),
        }
    }

    pub fn close(&mut self, subject: &Subject) -> Option<Detail> {
        self.open.remove(subject).map(|item| item.detail)
    }

    /// Closes the questions that `picks` chooses, and gives them.
    pub fn take(&mut self, picks: impl Fn(&Subject) -> bool) -> Vec<(Subject, Detail)> {
        let taken = self.open.extract_if(.., |subject, _| picks(subject));
        taken.map(|(subject, item)| (subject, item.detail)).collect()
    }
}
