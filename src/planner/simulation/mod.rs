//! The planner under seeded interleavings of people, runs, looks, events and time.
//!
//! `ESOFSD_SEEDS=N` tries N seeds. `ESOFSD_SEED=N` replays one, and prints all that happens.

mod disk;
mod invariants;
mod pipeline;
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

use self::disk::Disk;
use self::invariants::Audit;
use self::pipeline::Wiring;
use self::rng::Dice;
use self::runs::Phase;
use self::user::Deed;
use self::world::{RETAINED_BYTES, Shell, World};
use super::{Event, Planner, Room};

const SEEDS: u64 = 4000;
/// How many failing seeds a thread finds before it stops.
const MOST_SHOWN: usize = 8;
/// The people of a seed share them.
const DEEDS: usize = 12;
/// Far more than any seed takes that goes quiet.
const MOST_STEPS: usize = 200_000;

type Task = Pin<Box<dyn Future<Output = ()>>>;

struct Simulation {
    shell: Shell,
    /// Each with how unlikely it is to be given a turn.
    tasks: Vec<(usize, Task)>,
    watcher_sloth: usize,
}

impl Simulation {
    fn new(seed: u64, transcript: Option<Vec<String>>) -> Self {
        let mut dice = Dice(seed);
        let room = dice.pick(&[
            Room { runs: 3, awake: 2, unasked: 1 },
            Room { runs: 9, awake: 9, unasked: 9 },
        ]);
        let wiring =
            dice.pick(&[Wiring::None, Wiring::None, Wiring::Pipeline, Wiring::PassivePipeline]);
        let now = Instant::now();
        let world = World {
            planner: Planner::new(room, RETAINED_BYTES, now),
            disk: first_disk(&mut dice),
            alarm: None,
            open_files: Default::default(),
            runs: Default::default(),
            chores: Vec::new(),
            audit: Audit::new(wiring),
            typed: Default::default(),
            is_input_open: dice.one_in(3),
            has_moved: false,
            room,
            now,
            dice,
            transcript,
        };
        Self { shell: Shell(Rc::new(RefCell::new(world))), tasks: Vec::new(), watcher_sloth: 1 }
    }

    fn play(&mut self) {
        self.shell.at_once(|world| world.tell(Event::Opening));
        self.go_quiet();
        self.watcher_sloth = self.roll(|dice| dice.pick(&[1, 3, 20]));
        let habits = self.shell.at_once(|world| habits(&mut world.dice, world.is_input_open));
        let people = 1 + self.roll(|dice| dice.below(2));
        for _ in 0..people {
            let life = user::live(self.shell.clone(), habits.clone(), DEEDS / people);
            self.tasks.push((1, Box::pin(life)));
        }
        self.go_quiet();
        self.shell.at_once(user::end_all_input);
        self.go_quiet();
        self.shell
            .at_once(|world| world.audit.all_is_over(&world.planner, &world.disk, &world.runs));
    }

    fn go_quiet(&mut self) {
        for _ in 0..MOST_STEPS {
            for chore in self.shell.at_once(|world| std::mem::take(&mut world.chores)) {
                let sloth = self.roll(|dice| dice.pick(&[1, 1, 2, 10]));
                self.tasks.push((sloth, Box::pin(worker::see_to(self.shell.clone(), chore))));
            }
            if !self.random_step() && !self.any_step() && !self.pass_time(Duration::MAX) {
                return self.check_who_is_left();
            }
        }
        panic!("it never goes quiet");
    }

    /// The only tasks that may be left are runs that have read all input so far.
    fn check_who_is_left(&self) {
        let world = self.shell.0.borrow();
        let waiting =
            world.runs.iter().filter(|(_, run)| run.is_waiting && run.phase == Phase::Asleep);
        let sated = waiting
            .filter(|(id, run)| !run.is_halted && run.lines_read == world.lines_for(id.program));
        assert_eq!(self.tasks.len(), sated.count(), "some tasks wait for ever");
    }

    fn roll<T>(&self, roll: impl FnOnce(&mut Dice) -> T) -> T {
        roll(&mut self.shell.0.borrow_mut().dice)
    }

    /// Whether anything was possible. It may have been put off.
    fn random_step(&mut self) -> bool {
        let choice = self.roll(|dice| dice.below(self.tasks.len() + 2));
        if let Some(&(sloth, _)) = self.tasks.get(choice) {
            self.puts_off(sloth) || self.poll(choice)
        } else if choice == self.tasks.len() {
            self.puts_off(self.watcher_sloth) || self.deliver()
        } else {
            let milliseconds = self.roll(|dice| dice.pick(&[0, 1, 5, 30]));
            self.pass_time(Duration::from_millis(milliseconds))
        }
    }

    fn puts_off(&self, sloth: usize) -> bool {
        !self.roll(|dice| dice.one_in(sloth))
    }

    fn any_step(&mut self) -> bool {
        (0..self.tasks.len()).any(|index| self.poll(index)) || self.deliver()
    }

    fn poll(&mut self, index: usize) -> bool {
        self.shell.0.borrow_mut().has_moved = false;
        let (_, task) = &mut self.tasks[index];
        let is_over = task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready();
        if is_over {
            drop(self.tasks.remove(index));
        }
        is_over || self.shell.0.borrow().has_moved
    }

    /// Tells the planner of the disk's next event, if there is one.
    fn deliver(&self) -> bool {
        self.shell.at_once(|world| {
            let Some(event) = world.disk.next_event() else { return false };
            world.tell(event);
            true
        })
    }

    /// Up to the alarm, if one is set.
    fn pass_time(&self, most: Duration) -> bool {
        self.shell.at_once(|world| {
            let Some(alarm) = world.alarm else { return false };
            world.now += most.min(alarm.saturating_duration_since(world.now));
            if world.alarm.take_if(|alarm| *alarm <= world.now).is_some() {
                world.tell(Event::TimeUp);
            }
            true
        })
    }
}

fn first_disk(dice: &mut Dice) -> Disk {
    let mut disk = Disk::default();
    for folder in ["", "a"].into_iter().take(1 + dice.below(2)).map(Path::new) {
        disk.make_folder(folder);
        for name in ["p.txt", "q.txt"] {
            let file = disk.new_file(dice);
            disk.set(&folder.join(name), Some(file), &[]);
        }
    }
    disk.complete_until = disk.next_tick();
    disk
}

/// Each seed has only some kinds of trouble, so that one does not excuse what another causes.
fn habits(dice: &mut Dice, is_input_open: bool) -> Vec<Deed> {
    if dice.one_in(20) {
        return vec![Deed::Arrive, Deed::Arrive, Deed::Peek];
    }
    let kinds: [&[Deed]; 8] = [
        &[Deed::Arrive, Deed::Arrive, Deed::Arrive, Deed::Sweep],
        &[Deed::SlowSave, Deed::Touch, Deed::Chmod, Deed::Remove],
        &[Deed::Run, Deed::Stop, Deed::Stdin],
        &[Deed::MakeFolder, Deed::MoveFolder, Deed::MoveFolder],
        &[Deed::MakeFolder, Deed::RemoveFolder],
        &[Deed::Overflow],
        &[Deed::SilentSave, Deed::SilentSave],
        &[Deed::Peek],
    ];
    let mut habits = vec![Deed::Save, Deed::Save, Deed::Read, Deed::Read];
    for kind in kinds {
        if dice.one_in(3) {
            habits.extend(kind);
        }
    }
    if is_input_open {
        habits.extend([Deed::Type; 3]);
    }
    habits
}

fn passes(seed: u64, transcript: Option<Vec<String>>) -> bool {
    let mut simulation = Simulation::new(seed, transcript);
    let passed = catch_unwind(AssertUnwindSafe(|| simulation.play())).is_ok();
    for line in simulation.shell.0.borrow().transcript.iter().flatten() {
        println!("{line}");
    }
    passed
}

fn failing_among(seeds: impl Iterator<Item = u64>) -> Vec<u64> {
    seeds.filter(|&seed| !passes(seed, None)).take(MOST_SHOWN).collect()
}

#[test]
fn the_promises_hold_in_any_order_of_events() {
    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    if let Some(seed) = number("ESOFSD_SEED") {
        return assert!(passes(seed, Some(Vec::new())));
    }
    let seeds = number("ESOFSD_SEEDS").unwrap_or(SEEDS);
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let failed: Vec<u64> = thread::scope(|scope| {
        let shares: Vec<_> = (0..threads as u64)
            .map(|first| (first..seeds).step_by(threads))
            .map(|share| scope.spawn(move || failing_among(share)))
            .collect();
        shares.into_iter().flat_map(|share| share.join().unwrap()).collect()
    });
    assert!(failed.is_empty(), "the seeds {failed:?} fail; ESOFSD_SEED=N replays one");
}
