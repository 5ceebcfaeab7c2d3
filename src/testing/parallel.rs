//! Runs tests on all cores, and reports them in their own order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::{io, thread};

use super::{Test, TestResult, TestRunner};
use crate::os::background::PARSER_STACK_BYTES;
use crate::os::fatal;

impl TestRunner {
    /// Whenever a test ends, calls `report` with how many have ended, and with the results that are
    /// next in order. Once the runner's `control` is halted, nothing more is reported.
    pub fn run_all(
        &self,
        tests: &[Test],
        mut report: impl FnMut(usize, Vec<TestResult>),
    ) -> io::Result<()> {
        let (next, (sender, results)) = (AtomicUsize::new(0), channel());
        let take = || Some(next.fetch_add(1, Relaxed)).filter(|&index| index < tests.len());
        let cores = thread::available_parallelism().map_or(1, usize::from);
        thread::scope(|scope| {
            for worker in 0..cores.min(tests.len()) {
                let sender = sender.clone();
                let work = move || {
                    while let Some(index) = take().filter(|_| !self.control.is_halted()) {
                        let result = fatal::catch_panic(|| self.run_test(&tests[index]));
                        let panicked = |_| tests[index].failed("esofsd failed; please report it");
                        let _ = sender.send((index, result.unwrap_or_else(panicked)));
                    }
                };
                let thread =
                    thread::Builder::new().name("test".into()).stack_size(PARSER_STACK_BYTES);
                // One thread is enough to run them all.
                if let (0, Err(error)) = (worker, thread.spawn_scoped(scope, work)) {
                    return Err(error);
                }
            }
            drop(sender);
            let (mut early, mut reported) = (BTreeMap::new(), 0);
            for (index, result) in results.iter().take_while(|_| !self.control.is_halted()) {
                early.insert(index, result);
                let ready = Vec::from_iter((reported..).map_while(|index| early.remove(&index)));
                reported += ready.len();
                report(reported + early.len(), ready);
            }
            Ok(())
        })
    }
}
