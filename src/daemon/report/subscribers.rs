//! Those who follow a daemon's runs from outside. A run never waits for one: what does not fit into
//! a follower's queue is sent later while the run lasts, and counted as missed once it has ended.

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::task::Poll;

use parking_lot::Mutex;

use super::watch_event::{Account, Bulletin};
use crate::catalog::Address;
use crate::daemon::{News, Observer, Run};
use crate::lang::{Budget, Charge};
use crate::planner::RunId;
use crate::run::Channel;

const LONGEST_QUEUE: usize = 8 << 20;
const PIECE: usize = 64 << 10;

pub type Waker = Box<dyn FnOnce() + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Moment {
    Going,
    Waiting,
    Ended,
}

/// There was no room.
struct Full;

struct Queue {
    bytes: VecDeque<u8>,
    charge: Charge,
    /// How much output has been queued, by channel, of each run whose start has.
    sent: HashMap<RunId, [u64; 2]>,
    missed: u64,
    is_behind: bool,
    waker: Option<Waker>,
}

impl Queue {
    fn push(&mut self, bulletin: &Bulletin, printed: &[u8]) -> Result<(), Full> {
        // What comes after a gap must not be read before the word of it.
        if self.is_behind || self.bytes.len() > LONGEST_QUEUE {
            return Err(Full);
        }
        let line = serde_json::to_vec(bulletin).or(Err(Full))?;
        self.charge.add(line.len() + 1 + printed.len()).or(Err(Full))?;
        for part in [&line[..], b"\n", printed] {
            self.bytes.extend(part);
        }
        Ok(())
    }

    /// Queues whatever the follower has yet to hear of the run.
    fn bring_up_to_date(
        &mut self,
        run: &Run,
        program: &Address,
        account: Option<Account>,
        moment: Moment,
    ) -> Result<(), Full> {
        if !self.sent.contains_key(&run.id) {
            self.push(&Bulletin::Started(account.clone().ok_or(Full)?), &[])?;
        }
        for channel in [Channel::Stdout, Channel::Stderr] {
            loop {
                let sent = self.sent.entry(run.id).or_default()[channel as usize];
                let Poll::Ready(piece) = run.read(channel, sent, 1..=PIECE) else { break };
                if piece.is_empty() {
                    break;
                }
                let (program, length) = (program.clone(), piece.len());
                self.push(&Bulletin::Printed { program, channel, length }, &piece)?;
                self.sent.entry(run.id).or_default()[channel as usize] += length as u64;
            }
        }
        match (moment, account) {
            (Moment::Waiting, Some(account)) => self.push(&Bulletin::Waits(account), &[]),
            (Moment::Ended, Some(account)) => self.push(&Bulletin::Ended(account), &[]),
            _ => Ok(()),
        }
    }
}

/// Dropping it ends the following.
pub struct Follower {
    top: PathBuf,
    queue: Mutex<Queue>,
}

impl Follower {
    /// Up to `most` bytes of bulletins, or none if there are none now.
    pub(in crate::daemon) fn take(&self, most: usize) -> Vec<u8> {
        let Queue { bytes, charge, .. } = &mut *self.queue.lock();
        let taken = bytes.drain(..most.min(bytes.len())).collect();
        if bytes.is_empty() {
            bytes.shrink_to(PIECE);
        }
        // Paying less cannot fail.
        let _ = charge.resize(bytes.len());
        taken
    }

    /// If it was behind and has now read all, this tells it what it has missed and is true. It then
    /// needs [`Self::tell_of`] again.
    pub(in crate::daemon) fn resume_if_caught_up(&self) -> bool {
        let queue = &mut *self.queue.lock();
        if !queue.bytes.is_empty() || !std::mem::take(&mut queue.is_behind) {
            return false;
        }
        if queue.missed > 0 && queue.push(&Bulletin::Missed(queue.missed), &[]).is_ok() {
            queue.missed = 0;
        }
        true
    }

    /// Whether there is something to read. If not, `waker` is called once there is.
    pub fn is_ready(&self, waker: impl FnOnce() + Send + 'static) -> bool {
        let mut queue = self.queue.lock();
        queue.waker = Some(Box::new(waker));
        !queue.bytes.is_empty() || queue.is_behind
    }

    /// For a run that was under way when the follower came, or while it was behind.
    pub(in crate::daemon) fn tell_of(&self, news: &News) {
        self.tell(news, if news.run.is_waiting() { Moment::Waiting } else { Moment::Going });
    }

    fn tell(&self, news: &News, moment: Moment) {
        let (run, Some(program)) = (news.run, news.program.seen_from(&self.top)) else { return };
        let queue = self.queue.lock();
        let is_new = !queue.sent.contains_key(&run.id);
        let needs_account = !queue.is_behind && (is_new || moment != Moment::Going);
        drop(queue);
        // That takes a look at the disk, so it is done with no lock held.
        let account = needs_account.then(|| Account::of(news, &self.top));
        let mut queue = self.queue.lock();
        if moment != Moment::Ended && run.ending().is_some() {
            return;
        }
        let can_be_told = account.is_some() || moment == Moment::Going;
        let is_told = can_be_told && queue.bring_up_to_date(run, &program, account, moment).is_ok();
        queue.is_behind |= !is_told;
        if moment == Moment::Ended {
            queue.sent.remove(&run.id);
            queue.missed += u64::from(!is_told);
        }
        let waker = queue.waker.take();
        drop(queue);
        waker.into_iter().for_each(|wake| wake());
    }
}

pub struct Followers {
    memory: Budget,
    all: Mutex<Vec<Weak<Follower>>>,
}

impl Followers {
    pub fn new(memory: Budget) -> Self {
        Self { memory, all: Mutex::default() }
    }

    /// Of the programs at or below `top`.
    pub fn add(&self, top: PathBuf) -> Arc<Follower> {
        let queue = Queue {
            bytes: VecDeque::new(),
            charge: self.memory.nothing(),
            sent: HashMap::new(),
            missed: 0,
            is_behind: false,
            waker: None,
        };
        let follower = Arc::new(Follower { top, queue: Mutex::new(queue) });
        let mut all = self.all.lock();
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&follower));
        follower
    }

    fn tell(&self, news: &News, moment: Moment) {
        let all: Vec<_> = self.all.lock().iter().filter_map(Weak::upgrade).collect();
        all.iter().for_each(|follower| follower.tell(news, moment));
    }
}

impl Observer for Followers {
    fn started(&self, news: &News) {
        self.tell(news, Moment::Going);
    }

    fn printed(&self, news: &News, _: Channel, _: &[u8]) {
        self.tell(news, Moment::Going);
    }

    fn waits(&self, news: &News) {
        self.tell(news, Moment::Waiting);
    }

    fn ended(&self, news: &News) {
        self.tell(news, Moment::Ended);
    }
}
