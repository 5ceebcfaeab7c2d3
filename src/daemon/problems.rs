//! What is wrong with the daemon itself, each with its remedy.

use std::collections::BTreeSet;

use parking_lot::Mutex;

pub struct Problems {
    known: Mutex<BTreeSet<String>>,
    announce: Box<dyn Fn(&str) + Send + Sync>,
}

impl Problems {
    pub fn new(announce: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { known: Mutex::default(), announce: Box::new(announce) }
    }

    /// Each is announced once.
    pub fn add(&self, problem: &str) {
        let is_new = self.known.lock().insert(problem.into());
        if is_new {
            (self.announce)(problem);
        }
    }

    /// For one that is kept track of elsewhere.
    pub fn announce(&self, problem: &str) {
        (self.announce)(problem);
    }

    pub fn remove(&self, problem: &str) {
        self.known.lock().remove(problem);
    }

    pub fn is_empty(&self) -> bool {
        self.known.lock().is_empty()
    }

    pub fn all(&self) -> Vec<String> {
        self.known.lock().iter().cloned().collect()
    }
}
