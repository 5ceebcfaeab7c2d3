//! The model of a run. The program's contents seed its random reads, writes and sleeps.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk::{SimEntry, SimFile};
use super::rng::Rng;
use super::runs::SimRunState;
use super::world::{RETAINED_BYTES, SharedWorld, SimEffect, SimWorld};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::history::HoldReason;
use crate::planner::program::UpstreamState;
use crate::planner::requests::{CheckWrite, GetUpstream, WriteReply};
use crate::planner::write_policy::{Change, WritePermission};
use crate::planner::{
    Autorun, Event, FsEventKind, ProgressReport, RejectedRun, ReportWrites, RunId, UpstreamReply,
};
use crate::run::{FileChange, WakeCondition};

const MAX_LINKS: u64 = 3;
const BACK_OFF: Duration = Duration::from_millis(50);
const NAMES: [&str; 4] = ["p.txt", "q.txt", "data", "a/q.txt"];

pub async fn run_effect(shared: SharedWorld, effect: SimEffect) {
    match effect {
        SimEffect::Execute(id, program) => execute(shared, id, program).await,
        SimEffect::Reject(rejected) => shared.then(|world| reject(world, rejected)).await,
        SimEffect::Query(queue, query) => {
            let result = shared.run_query(query).await;
            shared.then(|world| world.send(Event::QueryDone(queue, result))).await;
        }
    }
}

fn reject(world: &mut SimWorld, rejected: RejectedRun) {
    let SimWorld { runs, disk, checker, .. } = world;
    let (run, path) = (runs.get_mut(&rejected.run).unwrap(), rejected.program);
    run.open_folder(disk, &path);
    for input in rejected.inputs.into_iter().chain(path.name.file().map(PathBuf::from)) {
        let entry = disk.entry(&path.folder.join(&input));
        run.record_input(&input, entry, entry);
    }
    if let SimEntry::File(file) = disk.entry(&path.to_path()) {
        checker.unread.remove(&file.text);
    }
}

async fn execute(shared: SharedWorld, id: RunId, path: ProgramPath) {
    let opened =
        shared.then(|world| world.runs.get_mut(&id).unwrap().open_folder(&world.disk, &path));
    if let Some(folder) = opened.await {
        let worker = SimWorker { shared: shared.clone(), id, folder };
        worker.report(ProgressReport::OpenedFolder(folder)).await;
        worker.perform(Path::new(path.name.file().unwrap())).await;
    }
    shared.sync_events().await;
    let writes = shared.atomically(|world| world.run(id).writes.clone());
    let writes = writes.into_keys().map(|path| FileChange { path, was_executed: false }).collect();
    shared.ask(ReportWrites { run: id, writes, max_links: MAX_LINKS }).await;
    shared.then(|world| release(world, id)).await;
}

fn release(world: &mut SimWorld, id: RunId) {
    world.transition(id, SimRunState::Awake, SimRunState::Ended);
    let is_large = world.rng.one_in(12);
    if is_large {
        // A large result may evict another program's result, so tell the checker to accept any
        // rerun, and any saved program that never runs.
        world.checker.add_cause(&mut world.disk, None, None);
        world.checker.unread.clear();
    }
    let bytes = if is_large { RETAINED_BYTES } else { 0 };
    world.send(Event::Run(id, ProgressReport::Exited(bytes)));
}

/// Whether [`lock_name`](crate::disk::lock_name) could be taken. Here all names share one lock.
fn are_names_free(world: &SimWorld) -> bool {
    world.runs.values().all(|run| !run.is_committing)
}

struct SimWorker {
    shared: SharedWorld,
    id: RunId,
    folder: FolderId,
}

impl SimWorker {
    async fn perform(&self, own_file: &Path) {
        if !self.fetch_upstream(own_file).await {
            return;
        }
        let SimEntry::File(SimFile { text, .. }) = self.stat(own_file).await else { return };
        self.shared.atomically(|world| {
            world.checker.unread.remove(&text);
            world.run(self.id).text = Some(text);
        });
        let mut script = Rng(text);
        for _ in 0..script.below(5) {
            let name = Path::new(script.pick(&NAMES));
            match script.below(6) {
                _ if self.is_halted() => return,
                0 | 1 => self.read(name).await,
                2 | 3 => self.write(name).await,
                4 => self.read_line().await,
                _ => {
                    let time = Duration::from_millis(script.pick(&[1, 50, 20_000]));
                    self.sleep(|world| WakeCondition::Until(Some(world.now + time))).await;
                }
            }
        }
    }

    /// Gets the output of the previous program in the pipeline. Returns false if the run is held.
    async fn fetch_upstream(&self, own_file: &Path) -> bool {
        let pipeline = self.shared.atomically(|world| world.checker.pipeline);
        let Some(upstream) = pipeline.upstream_of(own_file) else { return true };
        if upstream.folder != Path::new("") {
            self.report(ProgressReport::WillRead(upstream.folder.clone())).await;
            if self.stat(&upstream.folder).await != SimEntry::Folder {
                return true;
            }
        }
        loop {
            self.shared.sync_events().await;
            let reply = self.shared.ask(GetUpstream(self.id, upstream.clone(), Autorun::On)).await;
            self.shared.atomically(|world| {
                world.checker.upstream_replied(self.id, reply, &world.runs, &world.planner);
                let run = world.run(self.id);
                run.is_held = reply == UpstreamReply::Held;
                if let UpstreamReply::Output(source) = reply {
                    run.consumed = Some((source, upstream.folder.clone()));
                }
            });
            match reply {
                UpstreamReply::NotYet => self.sleep(|_| WakeCondition::Until(None)).await,
                UpstreamReply::Output(_) | UpstreamReply::Halted => return true,
                UpstreamReply::Held => return false,
            }
        }
    }

    /// Checking for input and sleeping are separate steps, so input can arrive between them.
    async fn read_line(&self) {
        let finds_nothing = |world: &mut SimWorld| {
            let (lines, is_open) = (world.lines_for(self.id.program), world.is_input_open);
            let run = world.run(self.id);
            run.is_waiting = is_open && run.lines_read == lines && !run.is_halted;
            run.lines_read = lines.min(run.lines_read + 1);
            run.is_waiting
        };
        while self.shared.then(finds_nothing).await {
            self.sleep(|_| WakeCondition::ForInput).await;
        }
    }

    fn is_halted(&self) -> bool {
        self.shared.atomically(|world| world.run(self.id).is_halted)
    }

    async fn report(&self, report: ProgressReport) {
        self.shared.then(|world| world.send(Event::Run(self.id, report))).await;
    }

    /// The path of `name` relative to the root, even if the run's folder has moved.
    fn locate(&self, world: &SimWorld, name: &Path) -> Option<PathBuf> {
        Some(world.disk.path_of(self.folder)?.join(name))
    }

    fn entry(&self, world: &SimWorld, name: &Path) -> SimEntry {
        self.locate(world, name).map_or(SimEntry::Absent, |path| world.disk.entry(&path))
    }

    async fn read(&self, name: &Path) {
        let mut prefix = PathBuf::new();
        for step in name {
            prefix.push(step);
            self.report(ProgressReport::WillRead(prefix.clone())).await;
            if self.stat(&prefix).await != SimEntry::Folder {
                break;
            }
        }
    }

    async fn stat(&self, name: &Path) -> SimEntry {
        let step = |world: &mut SimWorld| {
            let entry = self.entry(world, name);
            world.log(|| format!("{:?} reads {name:?}: {entry:?}", self.id));
            world.run(self.id).record_input(name, entry, entry);
            entry
        };
        self.shared.when(are_names_free, step).await
    }

    async fn sleep(&self, sleep: impl FnOnce(&SimWorld) -> WakeCondition) {
        let fall_asleep = |world: &mut SimWorld| {
            world.transition(self.id, SimRunState::Awake, SimRunState::Asleep);
            world.send(Event::Run(self.id, ProgressReport::Sleeping(sleep(world))));
        };
        self.shared.then(fall_asleep).await;
        self.shared.when(|world| world.runs[&self.id].state == SimRunState::Awake, |_| ()).await;
    }

    async fn write(&self, name: &Path) {
        loop {
            let found = self.shared.then(|world| self.entry(world, name)).await;
            let earlier =
                self.shared.atomically(|world| world.run(self.id).writes.get(name).copied());
            let needs_check = self.shared.atomically(|world| world.run(self.id).needs_write_check);
            if earlier != Some(found) || needs_check {
                match self.check_write(name).await {
                    WriteReply::Decided(WritePermission::Allowed(_)) => {}
                    WriteReply::RetryLater if !self.is_halted() => {
                        self.sleep(|world| WakeCondition::Until(Some(world.now + BACK_OFF))).await;
                        continue;
                    }
                    _ => return assert!(self.is_halted(), "{:?} goes on after a denial", self.id),
                }
            }
            if self.is_halted() {
                return;
            }
            self.shared.atomically(|world| {
                world.checker.run_writes(&world.disk, self.id, &world.runs[&self.id]);
            });
            self.report(ProgressReport::WillWrite(name.into())).await;
            self.shared.atomically(|world| {
                let record = world.planner.programs.tree.program(self.id.program);
                let upstream = record.and_then(|record| record.upstream);
                world.run(self.id).feeds_back |=
                    upstream.is_some_and(|upstream| upstream.state == UpstreamState::Feedback);
            });
            self.shared.when(are_names_free, |world| world.run(self.id).is_committing = true).await;
            let is_done = self.commit(name, found).await;
            self.shared.atomically(|world| world.run(self.id).is_committing = false);
            if is_done {
                return;
            }
        }
    }

    async fn check_write(&self, name: &Path) -> WriteReply {
        let (path, text) = self.shared.atomically(|world| {
            world.run(self.id).needs_write_check = false;
            let path = world.run(self.id).path.clone();
            (path.clone(), world.disk.entry(&path))
        });
        self.shared.sync_events().await;
        let mode = self.shared.atomically(|world| world.run(self.id).start_mode);
        let reply = self.shared.ask(CheckWrite(self.id, name.into(), mode)).await;
        self.shared.atomically(|world| {
            let hold = match reply {
                WriteReply::Decided(WritePermission::Allowed(_)) => None,
                WriteReply::Decided(WritePermission::Denied(reason)) => Some(reason),
                _ => return world.run(self.id).needs_write_check = true,
            };
            if let SimEntry::File(file) = text {
                world.disk.record_decision(&path, file, hold);
            }
            if hold.is_some_and(|reason| reason != HoldReason::Ask) {
                world.run(self.id).is_held = true;
                world.checker.run_is_held(self.id, &world.runs[&self.id]);
            }
        });
        reply
    }

    /// Models `AtomicFile::commit_if_unchanged`: checks that the file still equals `found`, swaps
    /// in the new file, and swaps back if a user saved between the check and the swap.
    async fn commit(&self, name: &Path, found: SimEntry) -> bool {
        if self.shared.atomically(|world| self.entry(world, name)) != found {
            return false;
        }
        let exchange = |world: &mut SimWorld| {
            let displaced = self.entry(world, name);
            let ours = world.disk.new_file(&mut world.rng);
            let both_files = matches!((found, displaced), (SimEntry::File(_), SimEntry::File(_)));
            if displaced == found || both_files {
                self.put(world, name, ours);
            }
            if displaced == found && self.entry(world, name) == SimEntry::File(ours) {
                let by = (!self.is_in_wrong_folder(world)).then_some(self.id.program);
                world.checker.add_cause(&mut world.disk, name.file_name(), by);
                let run = world.run(self.id);
                run.writes.insert(name.into(), SimEntry::File(ours));
                if run.inputs.contains_key(name) {
                    run.record_input(name, found, SimEntry::File(ours));
                }
            }
            (displaced, ours)
        };
        let (displaced, ours) = self.shared.then(exchange).await;
        if let SimEntry::File(save) = displaced
            && displaced != found
        {
            let put_back = |world: &mut SimWorld| {
                if self.entry(world, name) == SimEntry::File(ours) {
                    self.put(world, name, save);
                }
            };
            self.shared.then(put_back).await;
        }
        displaced == found
    }

    /// Whether two folders were swapped as the run started, so that it opened the wrong one. The
    /// planner then treats the run's writes as a user's.
    fn is_in_wrong_folder(&self, world: &SimWorld) -> bool {
        let tree = &world.planner.programs.tree;
        tree.folder_of(self.id.program).and_then(|dir| tree.identity(dir)) != Some(self.folder)
    }

    fn put(&self, world: &mut SimWorld, name: &Path, file: SimFile) {
        if let Some(path) = self.locate(world, name) {
            world.log(|| format!("{:?} puts {file:?} at {path:?}", self.id));
            world.disk.record(Change::RunOutput(path.clone()));
            world.disk.set(&path, Some(file), &[FsEventKind::MovedIn]);
        }
    }
}
