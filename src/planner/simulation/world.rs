//! The planner with a model of its shell. Each thread of the real one is a task here, and a task
//! can be overtaken at every `await`.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::path::PathBuf;
use std::rc::Rc;
use std::task::Poll;
use std::time::Instant;

use super::disk::Disk;
use super::invariants::Audit;
use super::rng::Dice;
use super::runs::{Inspection, Phase, Run};
use crate::catalog::Address;
use crate::planner::queries::Question;
use crate::planner::{
    Action, Answer, Event, Finding, Lane, Look, Order, Planner, ProgramId, Refusal, Reply, Request,
    Room, RunId,
};
use crate::run::Halt;

/// The planner's room for the results of runs that have ended.
pub const RETAINED_BYTES: usize = 1 << 20;

/// Work that needs a task.
pub enum Chore {
    Execute(RunId, Address),
    Refuse(Refusal),
    Look(Lane, Look),
}

pub struct World {
    pub planner: Planner,
    pub room: Room,
    pub now: Instant,
    pub alarm: Option<Instant>,
    pub disk: Disk,
    pub open_files: BTreeSet<PathBuf>,
    pub runs: BTreeMap<RunId, Run>,
    /// The lines in each `out/stdin`.
    pub typed: BTreeMap<ProgramId, usize>,
    /// Whether a run that has used up its input waits for more.
    pub is_input_open: bool,
    pub chores: Vec<Chore>,
    pub audit: Audit,
    pub dice: Dice,
    /// Whether a task has got further.
    pub has_moved: bool,
    /// All that the planner was told and has said, if that is wanted.
    pub transcript: Option<Vec<String>>,
}

impl World {
    pub fn note(&mut self, line: impl FnOnce() -> String) {
        if let Some(transcript) = &mut self.transcript {
            transcript.push(format!("{:>4} {}", self.disk.tick, line()));
        }
    }

    pub fn run(&mut self, id: RunId) -> &mut Run {
        self.runs.get_mut(&id).unwrap()
    }

    pub fn lines_for(&self, program: ProgramId) -> usize {
        self.typed.get(&program).copied().unwrap_or_default()
    }

    pub fn tell(&mut self, event: Event) -> Option<Reply> {
        self.note(|| format!("{event:?}"));
        let mut reply = None;
        for action in self.planner.handle(event, self.now) {
            self.note(|| format!("    -> {action:?}"));
            match action {
                Action::Order(order) => self.follow(order),
                Action::Look(lane, look) => self.chores.push(Chore::Look(lane, look)),
                Action::WakeAt(time) => self.alarm = Some(time),
                Action::Reply(given) => reply = Some(given),
            }
        }
        reply
    }

    fn follow(&mut self, order: Order) {
        match order {
            Order::Create { run, trigger, .. } => {
                assert!(self.runs.insert(run, Run::new(trigger)).is_none());
            }
            Order::Start(run, address) => {
                self.audit.run_is_due(&self.runs, run, &address);
                self.audit.run_started(run, &self.runs[&run].trigger);
                self.pass(run, Phase::Created, Phase::Awake);
                self.run(run).started = Some(self.disk.next_tick());
                self.chores.push(Chore::Execute(run, address));
            }
            Order::Resume(run) => self.pass(run, Phase::Asleep, Phase::Awake),
            Order::Halt(run, reason) => {
                if let Halt::Stopped = reason {
                    self.audit.run_cancelled(run, &self.runs);
                }
                self.run(run).is_halted = true;
            }
            Order::Refuse(refusal) => {
                self.pass(refusal.run, Phase::Created, Phase::Over);
                self.chores.push(Chore::Refuse(refusal));
            }
            Order::Abandon(run) => {
                self.audit.run_cancelled(run, &self.runs);
                self.pass(run, Phase::Created, Phase::Over);
            }
            Order::Discard(run) => {
                let run = self.run(run);
                assert_eq!(run.phase, Phase::Over);
                assert!(!run.is_discarded);
                run.is_discarded = true;
            }
            Order::Feed(run) => self.run(run).is_waiting = false,
            Order::Steer(..) | Order::Forget(_) => {}
        }
    }

    /// Also checks that the runs keep to their room, and that no program has two going.
    pub fn pass(&mut self, run: RunId, from: Phase, to: Phase) {
        assert_eq!(self.run(run).phase, from, "{run:?}");
        self.run(run).phase = to;
        let going =
            self.runs.iter().filter(|(_, run)| matches!(run.phase, Phase::Awake | Phase::Asleep));
        let going: Vec<_> = going.map(|(id, run)| (id.program, run.phase)).collect();
        let awake = going.iter().filter(|(_, phase)| *phase == Phase::Awake).count();
        let programs: BTreeSet<_> = going.iter().map(|(program, _)| program).collect();
        assert!(going.len() <= self.room.runs && awake <= self.room.awake);
        assert_eq!(programs.len(), going.len(), "a program has two runs going");
    }

    /// Whether a run holds a lock that the look needs.
    fn blocks(&self, look: &Look) -> bool {
        match &look.question {
            Question::Author { claimants, .. } => {
                claimants.iter().any(|(run, _)| self.runs[run].is_committing)
            }
            Question::Result { run, .. } => self.runs[run].is_committing,
            Question::Folder { .. }
            | Question::Start { .. }
            | Question::NamedInputs(_)
            | Question::Sweep { .. } => false,
        }
    }
}

/// A task's way to the world.
#[derive(Clone)]
pub struct Shell(pub Rc<RefCell<World>>);

impl Shell {
    /// One step that nothing can interrupt.
    pub fn at_once<T>(&self, step: impl FnOnce(&mut World) -> T) -> T {
        let world = &mut *self.0.borrow_mut();
        let result = step(world);
        world.has_moved = true;
        world.audit.follow(&world.disk, &world.runs);
        result
    }

    /// Lets others go first, and then does the step as soon as it is ready.
    pub async fn when<T>(
        &self,
        is_ready: impl Fn(&World) -> bool,
        step: impl FnOnce(&mut World) -> T,
    ) -> T {
        self.0.borrow_mut().has_moved = true;
        let mut has_yielded = false;
        poll_fn(|_| {
            let may_go = has_yielded && is_ready(&self.0.borrow());
            has_yielded = true;
            if may_go { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        self.at_once(step)
    }

    pub async fn then<T>(&self, step: impl FnOnce(&mut World) -> T) -> T {
        self.when(|_| true, step).await
    }

    pub async fn catch_up(&self) {
        let now = self.at_once(|world| world.disk.next_tick());
        let has_caught_up =
            |world: &World| world.disk.events.front().is_none_or(|&(raised, _)| raised >= now);
        self.when(has_caught_up, |_| ()).await;
    }

    pub async fn take(&self, look: Look) -> Finding {
        self.when(|world| !world.blocks(&look), |_| ()).await;
        let (finding, must_catch_up) = self.at_once(|world| {
            let World { disk, runs, open_files, audit, .. } = world;
            let inspection = Inspection {
                disk: RefCell::new(disk),
                runs,
                open_files,
                wiring: audit.wiring,
                must_catch_up: Cell::new(false),
            };
            let finding = look.take(&inspection);
            let must_catch_up = inspection.must_catch_up.get();
            world.note(|| format!("looked: {finding:?}"));
            (finding, must_catch_up)
        });
        if must_catch_up {
            self.catch_up().await;
        }
        finding
    }

    pub async fn ask(&self, request: Request) -> Answer {
        let mut event = Event::Asked(request);
        loop {
            match self.then(|world| world.tell(event)).await.unwrap() {
                Reply::Answer(answer) => return answer,
                Reply::LookFirst(errand, looks) => {
                    let mut findings = Vec::new();
                    for look in looks {
                        findings.push(self.take(look).await);
                    }
                    event = Event::Returned(errand, findings);
                }
            }
        }
    }
}
