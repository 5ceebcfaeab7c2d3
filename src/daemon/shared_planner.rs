//! The planner behind its lock. Only what is instant happens here, and the rest leaves as chores.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::Run;
use super::runs::program_io::ProgramIo;
use super::runs::run_log::RunLogStore;
use crate::catalog::ProgramPath;
use crate::lang::Budget;
use crate::planner::{
    Action, Answer, Event, Look, Order, Planner, ProgramId, QueryQueueId, RejectedRun, Reply,
    RunId, UpstreamReply,
};

pub enum Effect {
    Start(Arc<Run>, ProgramPath),
    Resume(RunId),
    Refuse(Arc<Run>, RejectedRun),
    Abandon(Arc<Run>),
    /// Freeing its output takes a while.
    Discard(Arc<Run>),
    Forget(Arc<ProgramIo>),
    Look(QueryQueueId, Look),
}

/// What has come of one event.
#[derive(Default)]
pub struct Response {
    pub chores: Vec<Effect>,
    pub reply: Option<Reply>,
    pub named: Named,
}

/// What a reply names.
#[derive(Default)]
pub struct Named {
    pub run: Option<Arc<Run>>,
    pub program: Option<Arc<ProgramIo>>,
}

struct State {
    planner: Planner,
    runs: HashMap<RunId, Arc<Run>>,
    programs: HashMap<ProgramId, Arc<ProgramIo>>,
    alarm: Option<Instant>,
    has_scanned_once: bool,
    is_closed: bool,
}

pub struct SharedPlanner {
    state: Mutex<State>,
    memory: Budget,
    transcripts: Arc<RunLogStore>,
    alarm_set: Condvar,
    /// The first scan is over, or the last run.
    calmed: Condvar,
}

impl SharedPlanner {
    pub fn new(planner: Planner, memory: Budget) -> Self {
        let state = State {
            planner,
            runs: HashMap::new(),
            programs: HashMap::new(),
            alarm: None,
            has_scanned_once: false,
            is_closed: false,
        };
        Self {
            state: Mutex::new(state),
            transcripts: RunLogStore::new(&memory),
            memory,
            alarm_set: Condvar::new(),
            calmed: Condvar::new(),
        }
    }

    /// The only way in to the planner.
    pub fn handle(&self, event: Event) -> Response {
        let mut response = Response::default();
        let state = &mut *self.state.lock();
        for action in state.planner.handle(event, Instant::now()) {
            match action {
                Action::Order(order) => response.chores.extend(self.follow(state, order)),
                Action::Query(lane, look) => response.chores.push(Effect::Look(lane, look)),
                Action::SetTimer(time) => {
                    state.alarm = Some(time);
                    self.alarm_set.notify_one();
                }
                Action::Reply(reply) => {
                    match reply {
                        Reply::Answer(
                            Answer::Run(run) | Answer::Delivery(UpstreamReply::Output(run)),
                        ) => {
                            response.named.run = state.runs.get(&run).cloned();
                        }
                        Reply::Answer(Answer::Program(program)) => {
                            response.named.program =
                                Some(self.dossier(&mut state.programs, program));
                        }
                        _ => {}
                    }
                    response.reply = Some(reply);
                }
            }
        }
        state.has_scanned_once |= state.planner.has_scanned();
        if state.has_scanned_once {
            self.calmed.notify_all();
        }
        response
    }

    /// Orders for one run must take effect in the order in which they were given, so this is done
    /// under the lock.
    fn follow(&self, state: &mut State, order: Order) -> Option<Effect> {
        let State { runs, programs, .. } = state;
        match order {
            Order::Create { run, trigger, breakpoints } => {
                let program = self.dossier(programs, run.program);
                let created = Run::new(run, program, trigger, breakpoints, &self.memory);
                runs.insert(run, Arc::new(created));
            }
            Order::Command(run, command) => runs.get(&run)?.control.apply(command),
            Order::Feed(run) => runs.get(&run)?.control.feed(),
            Order::Halt(run, reason) => runs.get(&run)?.control.halt(reason),
            Order::Start(run, address) => {
                return Some(Effect::Start(runs.get(&run)?.clone(), address));
            }
            Order::Resume(run) => return Some(Effect::Resume(run)),
            Order::Reject(refusal) => {
                return Some(Effect::Refuse(runs.get(&refusal.run)?.clone(), refusal));
            }
            Order::Cancel(run) => return runs.get(&run).cloned().map(Effect::Abandon),
            Order::Discard(run) => return runs.remove(&run).map(Effect::Discard),
            Order::RemoveProgram(program) => return programs.remove(&program).map(Effect::Forget),
        }
        None
    }

    fn dossier(
        &self,
        known: &mut HashMap<ProgramId, Arc<ProgramIo>>,
        id: ProgramId,
    ) -> Arc<ProgramIo> {
        let new = || Arc::new(ProgramIo::new(id, self.memory.clone(), self.transcripts.clone()));
        known.entry(id).or_insert_with(new).clone()
    }

    pub fn run(&self, id: RunId) -> Option<Arc<Run>> {
        self.state.lock().runs.get(&id).cloned()
    }

    pub fn runs(&self) -> Vec<Arc<Run>> {
        self.state.lock().runs.values().cloned().collect()
    }

    pub fn is_withheld(&self, run: RunId) -> bool {
        self.state.lock().planner.is_write_denied(run)
    }

    pub fn revision(&self, folder: &Path) -> u64 {
        self.state.lock().planner.revision(folder)
    }

    /// With no alarm set, it sleeps without a timer. `None` once the daemon has ended.
    pub fn wait_for_alarm(&self) -> Option<Instant> {
        let mut state = self.state.lock();
        while !state.is_closed {
            match state.alarm {
                Some(alarm) if alarm <= Instant::now() => return state.alarm.take(),
                Some(alarm) => drop(self.alarm_set.wait_until(&mut state, alarm)),
                None => self.alarm_set.wait(&mut state),
            }
        }
        None
    }

    pub fn close(&self) {
        self.state.lock().is_closed = true;
        self.alarm_set.notify_one();
    }

    pub fn wait_for_first_scan(&self) {
        self.calmed.wait_while(&mut self.state.lock(), |state| !state.has_scanned_once);
    }

    pub fn wait_for_runs(&self, longest: Duration) {
        self.calmed.wait_while_for(
            &mut self.state.lock(),
            |state| state.planner.has_active_runs(),
            longest,
        );
    }
}
