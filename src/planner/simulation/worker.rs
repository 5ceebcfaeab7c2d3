//! The model of a run. Its own text decides what it reads and writes, and when it sleeps.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk::{Entry, File};
use super::rng::Dice;
use super::runs::Phase;
use super::world::{Chore, RETAINED_BYTES, Shell, World};
use crate::catalog::Address;
use crate::disk::FolderId;
use crate::planner::program::Intake;
use crate::planner::{
    Answer, Autorun, Conclusion, Delivery, Event, Happening, Refusal, Report, Request, RunId,
};
use crate::run::{FileChange, Sleep};

const MOST_LINKS: u64 = 3;
const NAMES: [&str; 4] = ["p.txt", "q.txt", "data", "a/q.txt"];

pub async fn see_to(shell: Shell, chore: Chore) {
    match chore {
        Chore::Execute(id, address) => execute(shell, id, address).await,
        Chore::Refuse(refusal) => shell.then(|world| refuse(world, refusal)).await,
        Chore::Look(lane, look) => {
            let finding = shell.take(look).await;
            shell.then(|world| world.tell(Event::Looked(lane, finding))).await;
        }
    }
}

fn refuse(world: &mut World, Refusal { run, address, inputs, .. }: Refusal) {
    let World { runs, disk, audit, .. } = world;
    let run = runs.get_mut(&run).unwrap();
    run.enter(disk, &address);
    for path in inputs.into_iter().chain(address.program.file().map(PathBuf::from)) {
        let entry = disk.entry(&address.folder.join(&path));
        run.note(&path, entry, entry);
    }
    if let Entry::File(file) = disk.entry(&address.path()) {
        audit.unread.remove(&file.text);
    }
}

async fn execute(shell: Shell, id: RunId, address: Address) {
    let entered =
        shell.then(|world| world.runs.get_mut(&id).unwrap().enter(&world.disk, &address)).await;
    if let Some(folder) = entered {
        let worker = Worker { shell: shell.clone(), id, folder };
        worker.report(Report::Entered(folder)).await;
        worker.perform(Path::new(address.program.file().unwrap())).await;
    }
    shell.catch_up().await;
    let writes = shell.at_once(|world| world.run(id).writes.clone());
    let writes = writes.into_keys().map(|path| FileChange { path, was_executed: false }).collect();
    shell.ask(Request::Conclude(Conclusion { run: id, writes, most_links: MOST_LINKS })).await;
    shell.then(|world| vacate(world, id)).await;
}

fn vacate(world: &mut World, id: RunId) {
    world.pass(id, Phase::Awake, Phase::Over);
    let is_large = world.dice.one_in(12);
    if is_large {
        // Another result may have to go, and its program then waits for a reader.
        world.audit.note_cause(&mut world.disk, None, None);
        world.audit.unread.clear();
    }
    let bytes = if is_large { RETAINED_BYTES } else { 0 };
    world.tell(Event::Run(id, Report::Vacated(bytes)));
}

/// As `lock_name`, with one lock for all.
fn are_names_free(world: &World) -> bool {
    world.runs.values().all(|run| !run.is_committing)
}

struct Worker {
    shell: Shell,
    id: RunId,
    folder: FolderId,
}

impl Worker {
    async fn perform(&self, own_file: &Path) {
        if !self.take_upstream(own_file).await {
            return;
        }
        let Entry::File(File { text, .. }) = self.look(own_file).await else { return };
        self.shell.at_once(|world| {
            world.audit.unread.remove(&text);
            world.run(self.id).text = Some(text);
        });
        let mut script = Dice(text);
        for _ in 0..script.below(5) {
            let name = Path::new(script.pick(&NAMES));
            match script.below(6) {
                _ if self.is_halted() => return,
                0 | 1 => self.read(name).await,
                2 | 3 => self.write(name).await,
                4 => self.read_line().await,
                _ => {
                    let time = Duration::from_millis(script.pick(&[1, 50, 20_000]));
                    self.sleep(|world| Sleep::Until(Some(world.now + time))).await;
                }
            }
        }
    }

    /// Whether the run goes on.
    async fn take_upstream(&self, own_file: &Path) -> bool {
        let wiring = self.shell.at_once(|world| world.audit.wiring);
        let Some(upstream) = wiring.upstream_of(own_file) else { return true };
        if upstream.folder != Path::new("") {
            self.report(Report::Reads(upstream.folder.clone())).await;
            if self.look(&upstream.folder).await != Entry::Folder {
                return true;
            }
        }
        loop {
            self.shell.catch_up().await;
            let answer =
                self.shell.ask(Request::Upstream(self.id, upstream.clone(), Autorun::On)).await;
            let Answer::Delivery(delivery) = answer else { panic!("{answer:?}") };
            self.shell.at_once(|world| {
                world.audit.delivered(self.id, delivery, &world.runs, &world.planner);
                let run = world.run(self.id);
                run.is_held = delivery == Delivery::Held;
                if let Delivery::Output(source) = delivery {
                    run.taken = Some((source, upstream.folder.clone()));
                }
            });
            match delivery {
                Delivery::NotYet => self.sleep(|_| Sleep::Until(None)).await,
                Delivery::Output(_) | Delivery::Halted => return true,
                Delivery::Held => return false,
            }
        }
    }

    /// The planner may hear of new input between the look and the sleep.
    async fn read_line(&self) {
        let finds_nothing = |world: &mut World| {
            let (lines, is_open) = (world.lines_for(self.id.program), world.is_input_open);
            let run = world.run(self.id);
            run.is_waiting = is_open && run.lines_read == lines && !run.is_halted;
            run.lines_read = lines.min(run.lines_read + 1);
            run.is_waiting
        };
        while self.shell.then(finds_nothing).await {
            self.sleep(|_| Sleep::ForInput).await;
        }
    }

    fn is_halted(&self) -> bool {
        self.shell.at_once(|world| world.run(self.id).is_halted)
    }

    async fn report(&self, report: Report) {
        self.shell.then(|world| world.tell(Event::Run(self.id, report))).await;
    }

    /// From the root, wherever the folder has got to.
    fn locate(&self, world: &World, name: &Path) -> Option<PathBuf> {
        Some(world.disk.path_of(self.folder)?.join(name))
    }

    fn entry(&self, world: &World, name: &Path) -> Entry {
        self.locate(world, name).map_or(Entry::Absent, |path| world.disk.entry(&path))
    }

    async fn read(&self, name: &Path) {
        let mut way = PathBuf::new();
        for step in name {
            way.push(step);
            self.report(Report::Reads(way.clone())).await;
            if self.look(&way).await != Entry::Folder {
                break;
            }
        }
    }

    async fn look(&self, name: &Path) -> Entry {
        let step = |world: &mut World| {
            let entry = self.entry(world, name);
            world.note(|| format!("{:?} reads {name:?}: {entry:?}", self.id));
            world.run(self.id).note(name, entry, entry);
            entry
        };
        self.shell.when(are_names_free, step).await
    }

    async fn sleep(&self, sleep: impl FnOnce(&World) -> Sleep) {
        let fall_asleep = |world: &mut World| {
            world.pass(self.id, Phase::Awake, Phase::Asleep);
            world.tell(Event::Run(self.id, Report::Sleeps(sleep(world))));
        };
        self.shell.then(fall_asleep).await;
        self.shell.when(|world| world.runs[&self.id].phase == Phase::Awake, |_| ()).await;
    }

    async fn write(&self, name: &Path) {
        loop {
            let found = self.shell.then(|world| self.entry(world, name)).await;
            let earlier = self.shell.at_once(|world| world.run(self.id).writes.get(name).copied());
            if earlier != Some(found) {
                self.shell.catch_up().await;
                match self.shell.ask(Request::BeforeWrite(self.id, name.into())).await {
                    Answer::NotYet if !self.is_halted() => continue,
                    Answer::Held(_) => self.shell.at_once(|world| {
                        world.run(self.id).is_held = true;
                        world.audit.run_is_held(self.id, &world.runs[&self.id]);
                    }),
                    _ => {}
                }
            }
            if self.is_halted() {
                return;
            }
            self.shell.at_once(|world| {
                world.audit.run_writes(&world.disk, self.id, &world.runs[&self.id]);
            });
            self.report(Report::Claims(name.into())).await;
            self.shell.at_once(|world| {
                let record = world.planner.programs.tree.program(self.id.program);
                let upstream = record.and_then(|record| record.upstream);
                world.run(self.id).feeds_back |=
                    upstream.is_some_and(|upstream| upstream.intake == Intake::FedBack);
            });
            self.shell.when(are_names_free, |world| world.run(self.id).is_committing = true).await;
            let is_done = self.commit(name, found).await;
            self.shell.at_once(|world| world.run(self.id).is_committing = false);
            if is_done {
                return;
            }
        }
    }

    /// As `Replacement::commit_over`: a look, an exchange, and a save that came between put back.
    async fn commit(&self, name: &Path, found: Entry) -> bool {
        if self.shell.at_once(|world| self.entry(world, name)) != found {
            return false;
        }
        let exchange = |world: &mut World| {
            let displaced = self.entry(world, name);
            let ours = world.disk.new_file(&mut world.dice);
            let are_both_files = matches!((found, displaced), (Entry::File(_), Entry::File(_)));
            if displaced == found || are_both_files {
                self.put(world, name, ours);
            }
            if displaced == found && self.entry(world, name) == Entry::File(ours) {
                let by = (!self.is_astray(world)).then_some(self.id.program);
                world.audit.note_cause(&mut world.disk, name.file_name(), by);
                let run = world.run(self.id);
                run.writes.insert(name.into(), Entry::File(ours));
                if run.inputs.contains_key(name) {
                    run.note(name, found, Entry::File(ours));
                }
            }
            (displaced, ours)
        };
        let (displaced, ours) = self.shell.then(exchange).await;
        if let Entry::File(save) = displaced
            && displaced != found
        {
            let put_back = |world: &mut World| {
                if self.entry(world, name) == Entry::File(ours) {
                    self.put(world, name, save);
                }
            };
            self.shell.then(put_back).await;
        }
        displaced == found
    }

    /// Two folders changed places as it set out, so to the planner its writes are a stranger's.
    fn is_astray(&self, world: &World) -> bool {
        let tree = &world.planner.programs.tree;
        let own = tree.program(self.id.program).and_then(|own| tree.folder(&own.address.folder));
        own.is_none_or(|own| own.identity != Some(self.folder))
    }

    fn put(&self, world: &mut World, name: &Path, file: File) {
        if let Some(path) = self.locate(world, name) {
            world.note(|| format!("{:?} puts {file:?} at {path:?}", self.id));
            world.disk.set(&path, Some(file), &[Happening::MovedIn]);
        }
    }
}
