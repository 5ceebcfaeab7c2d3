//! Tests the planner under seeded interleavings of users, runs, queries, events and timers.
//!
//! `ESOFSD_SEEDS=N` tries N seeds. `ESOFSD_SEED=N` replays one seed, and prints its trace.

mod disk;
mod invariants;
mod pipeline;
mod recorder;
mod rng;
mod runs;
mod user;
mod worker;
mod world;

use std::cell::RefCell;
use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Waker};
use std::thread;
use std::time::{Duration, Instant};

use self::disk::SimDisk;
use self::invariants::InvariantChecker;
use self::pipeline::PipelineSetup::{NoPipeline, PassivePipeline, Pipeline};
use self::rng::Rng;
use self::runs::SimRunState;
use self::user::UserOperation;
use self::world::{RETAINED_BYTES, SharedWorld, SimWorld};
use super::write_policy::ChangeLog;
use super::{ConcurrencyLimits, Event, EventSource, Planner};
use crate::run::SETTINGS_FILE;

const SEEDS: u64 = 5000;
/// How many failing seeds a thread finds before it stops.
const MAX_FAILURES: usize = 8;
/// The number of user operations in a seed, divided among its users.
const OPERATIONS: usize = 12;
/// Far more steps than any seed needs to become idle.
const MAX_STEPS: usize = 200_000;

type SimTask = Pin<Box<dyn Future<Output = ()>>>;

struct Simulation {
    shared: SharedWorld,
    /// The tasks, each with a slowdown N: when picked, a task is polled with probability 1/N.
    tasks: Vec<(usize, SimTask)>,
    watcher_delay: usize,
}

impl Simulation {
    fn new(seed: u64, trace: Option<Vec<String>>) -> Self {
        let mut rng = Rng(seed);
        let limits = rng.pick(&[
            ConcurrencyLimits { runs: 3, awake: 2, background: 1 },
            ConcurrencyLimits { runs: 9, awake: 9, background: 9 },
        ]);
        let pipeline = rng.pick(&[NoPipeline, NoPipeline, Pipeline, PassivePipeline]);
        let now = Instant::now();
        let world = SimWorld {
            planner: Planner::new(limits, RETAINED_BYTES, now),
            disk: initial_disk(&mut rng),
            timer: None,
            open_files: Default::default(),
            runs: Default::default(),
            effects: Vec::new(),
            checker: InvariantChecker::new(pipeline),
            typed: Default::default(),
            is_input_open: rng.one_in(3),
            has_progressed: false,
            limits,
            now,
            rng,
            trace,
        };
        let shared = SharedWorld(Rc::new(RefCell::new(world)));
        Self { shared, tasks: Vec::new(), watcher_delay: 1 }
    }

    fn run(&mut self) {
        let folders_until_pause = self.with_rng(|rng| rng.pick(&[0, usize::MAX]));
        self.shared.atomically(|world| world.send(Event::Start { folders_until_pause }));
        self.run_until_idle();
        self.shared.atomically(|world| {
            if !world.planner.is_initial_scan_complete() {
                world.checker.has_scanned_changes = true;
                let serving_since = disk::time(world.disk.next_tick());
                world.send(Event::ResumeScan(serving_since));
            }
        });
        self.watcher_delay = self.with_rng(|rng| rng.pick(&[1, 3, 20]));
        let mix =
            self.shared.atomically(|world| operation_mix(&mut world.rng, world.is_input_open));
        let users = 1 + self.with_rng(|rng| rng.below(2));
        for _ in 0..users {
            let user = user::run(self.shared.clone(), mix.clone(), OPERATIONS / users);
            self.tasks.push((1, Box::pin(user)));
        }
        self.run_until_idle();
        self.shared.atomically(user::end_all_input);
        self.run_until_idle();
        self.shared.atomically(|world| {
            world.checker.check_final_state(&world.planner, &world.disk, &world.runs)
        });
    }

    fn run_until_idle(&mut self) {
        for _ in 0..MAX_STEPS {
            for effect in self.shared.atomically(|world| std::mem::take(&mut world.effects)) {
                let delay = self.with_rng(|rng| rng.pick(&[1, 1, 2, 10]));
                self.tasks.push((delay, Box::pin(worker::run_effect(self.shared.clone(), effect))));
            }
            if !self.random_step() && !self.any_step() && !self.pass_time(Duration::MAX) {
                return self.check_remaining_tasks();
            }
        }
        panic!("the simulation never becomes idle");
    }

    /// Asserts that every unfinished task is a run that is waiting for more input.
    fn check_remaining_tasks(&self) {
        let world = self.shared.0.borrow();
        let waiting =
            world.runs.iter().filter(|(_, run)| run.is_waiting && run.state == SimRunState::Asleep);
        let blocked = waiting
            .filter(|(id, run)| !run.is_halted && run.lines_read == world.lines_for(id.program));
        let blocked = blocked.filter(|(id, _)| world.planner.is_waiting_for_input(**id));
        assert_eq!(self.tasks.len(), blocked.count(), "some tasks wait for ever");
    }

    fn with_rng<T>(&self, draw: impl FnOnce(&mut Rng) -> T) -> T {
        draw(&mut self.shared.0.borrow_mut().rng)
    }

    /// Polls a task, delivers an event or passes time, at random. Returns false if that made no
    /// progress. A turn that is skipped to simulate slowness counts as progress.
    fn random_step(&mut self) -> bool {
        let choice = self.with_rng(|rng| rng.below(self.tasks.len() + 2));
        if let Some(&(delay, _)) = self.tasks.get(choice) {
            self.skips_turn(delay) || self.poll(choice)
        } else if choice == self.tasks.len() {
            self.skips_turn(self.watcher_delay) || self.deliver()
        } else {
            let milliseconds = self.with_rng(|rng| rng.pick(&[0, 1, 5, 30]));
            self.pass_time(Duration::from_millis(milliseconds))
        }
    }

    fn skips_turn(&self, delay: usize) -> bool {
        !self.with_rng(|rng| rng.one_in(delay))
    }

    fn any_step(&mut self) -> bool {
        (0..self.tasks.len()).any(|index| self.poll(index)) || self.deliver()
    }

    fn poll(&mut self, index: usize) -> bool {
        self.shared.0.borrow_mut().has_progressed = false;
        let (_, task) = &mut self.tasks[index];
        let is_done = task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready();
        if is_done {
            drop(self.tasks.remove(index));
        }
        is_done || self.shared.0.borrow().has_progressed
    }

    /// Sends the disk's next event to the planner. Returns false if there is none.
    fn deliver(&self) -> bool {
        self.shared.atomically(|world| {
            let Some(event) = world.disk.next_event() else { return false };
            world.send(Event::Fs(event, EventSource::Inotify));
            true
        })
    }

    /// Advances the clock by `max`, or to the timer if sooner. Returns false if no timer is set.
    fn pass_time(&self, max: Duration) -> bool {
        self.shared.atomically(|world| {
            let Some(timer) = world.timer else { return false };
            let step = max.min(timer.saturating_duration_since(world.now));
            world.now += step;
            let (tick, elapsed) = (world.disk.next_tick(), &mut world.disk.recorder.elapsed);
            elapsed.insert(tick, *elapsed.last_key_value().unwrap().1 + step);
            if world.timer.take_if(|timer| *timer <= world.now).is_some() {
                world.send(Event::TimerExpired);
            }
            true
        })
    }
}

fn initial_disk(rng: &mut Rng) -> SimDisk {
    let mut disk = SimDisk::default();
    for folder in ["", "a"].into_iter().take(1 + rng.below(2)).map(Path::new) {
        disk.make_folder(folder);
        for name in ["p.txt", "q.txt"] {
            let file = disk.new_file(rng);
            disk.set(&folder.join(name), Some(file), &[]);
        }
    }
    if rng.one_in(4) {
        let settings = disk.new_file(rng);
        disk.set(Path::new(SETTINGS_FILE), Some(settings), &[]);
    }
    disk.recorder.log = ChangeLog::new(disk.now() + Duration::from_nanos(1));
    disk.complete_until = disk.next_tick();
    disk
}

/// Picks a subset of the user operations for a seed. With all, one could mask a bug in another.
fn operation_mix(rng: &mut Rng, is_input_open: bool) -> Vec<UserOperation> {
    use UserOperation::*;
    if rng.one_in(20) {
        return vec![BulkCopy, BulkCopy, Rename, Peek];
    }
    let kinds: [&[UserOperation]; 9] = [
        &[BulkCopy, BulkCopy, BulkCopy, BulkDelete],
        &[SlowSave, Touch, Chmod, Remove],
        &[Run, Stop, Stdin],
        &[MakeFolder, MoveFolder, MoveFolder],
        &[MakeFolder, RemoveFolder],
        &[Overflow],
        &[SilentSave, SilentSave],
        &[Peek],
        &[Rename, Rename],
    ];
    let mut mix = vec![Save, Save, SaveBehind, Read, Read, Read];
    for kind in kinds {
        if rng.one_in(3) {
            mix.extend(kind);
        }
    }
    if is_input_open {
        mix.extend([Type; 3]);
    }
    mix
}

fn passes(seed: u64, trace: Option<Vec<String>>) -> bool {
    let mut simulation = Simulation::new(seed, trace);
    let passed = catch_unwind(AssertUnwindSafe(|| simulation.run())).is_ok();
    for line in simulation.shared.0.borrow().trace.iter().flatten() {
        println!("{line}");
    }
    passed
}

fn failing_seeds(seeds: impl Iterator<Item = u64>) -> Vec<u64> {
    seeds.filter(|&seed| !passes(seed, None)).take(MAX_FAILURES).collect()
}

#[test]
fn the_invariants_hold_in_any_order_of_events() {
    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    if let Some(seed) = number("ESOFSD_SEED") {
        return assert!(passes(seed, Some(Vec::new())));
    }
    let seeds = number("ESOFSD_SEEDS").unwrap_or(SEEDS);
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let failed: Vec<u64> = thread::scope(|scope| {
        let shares: Vec<_> = (0..threads as u64)
            .map(|first| (first..seeds).step_by(threads))
            .map(|share| scope.spawn(move || failing_seeds(share)))
            .collect();
        shares.into_iter().flat_map(|share| share.join().unwrap()).collect()
    });
    assert!(failed.is_empty(), "the seeds {failed:?} fail; ESOFSD_SEED=N replays one");
}
