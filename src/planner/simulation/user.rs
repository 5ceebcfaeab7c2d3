//! The model of a user, who performs random operations one after another.

use std::path::{Path, PathBuf};

use self::UserOperation::*;
use super::disk::{SimEntry, SimFile};
use super::world::{SharedWorld, SimWorld};
use crate::catalog::ProgramPath;
use crate::disk::split_path;
use crate::planner::requests::{GetOutput, GetProgramId, PeekOutput, RunAgain, SendCommand};
use crate::planner::write_policy::{Operation, Process};
use crate::planner::{Event, FsEventKind, ProgramId};
use crate::run::{ControlCommand, SETTINGS_FILE};

const PROGRAMS: [&str; 2] = ["p.txt", "q.txt"];
const FILES: [&str; 8] =
    ["p.txt", "p.txt", "p.txt", "q.txt", "q.txt", "q.txt", "data", SETTINGS_FILE];
const FOLDERS: [&str; 4] = ["a", "b", "a/a", "b/a"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UserOperation {
    Save,
    /// A save that bypasses the mount, so the daemon cannot tell which process made it.
    SaveBehind,
    /// One of a folder's two programs is renamed to the other's name, through the mount or not.
    Rename,
    /// A file is written in place, and closed some time later.
    SlowSave,
    Touch,
    Chmod,
    Remove,
    Read,
    Peek,
    Run,
    Stop,
    Stdin,
    /// Appends a line to `out/stdin`.
    Type,
    MakeFolder,
    MoveFolder,
    RemoveFolder,
    Overflow,
    /// A save that raises no event.
    SilentSave,
    /// tar unpacks one file, or `cp` copies two files with a delay between them.
    BulkCopy,
    /// A removal by a command that keeps running for a while.
    BulkDelete,
}

pub async fn run(shared: SharedWorld, mix: Vec<UserOperation>, count: usize) {
    for _ in 0..count {
        let turns = shared.atomically(|world| world.rng.pick(&[0, 0, 3, 10, 40]));
        pause(&shared, turns).await;
        let operation = shared.then(|world| world.rng.pick(&mix)).await;
        let (program, path) = shared.atomically(|world| {
            let folder = world.rng.pick(&Vec::from_iter(world.disk.folders.keys())).clone();
            let program = ProgramPath::file(&folder, world.rng.pick(&PROGRAMS).as_ref());
            let path = folder.join(world.rng.pick(&FILES));
            world.log(|| format!("USER: {operation:?} {program} or {path:?}"));
            world.checker.has_user_acted |= !matches!(operation, BulkCopy | Rename | Peek);
            (program, path)
        });
        match operation {
            Read | Peek => read(&shared, operation, program).await,
            Run | Stop | Stdin | Type => control(&shared, operation, program).await,
            SlowSave => save_slowly(&shared, &path).await,
            BulkCopy => bulk_copy(&shared, &path).await,
            Rename => shared.atomically(|world| rename(world, &program.folder)),
            BulkDelete => bulk_delete(&shared, &path).await,
            MakeFolder | MoveFolder | RemoveFolder | Overflow => {
                shared.atomically(|world| rearrange(world, operation));
            }
            _ => shared.atomically(|world| {
                let process = world.disk.spawn(if operation == Remove { "rm" } else { "vim" });
                edit(world, operation, &path, &process);
                world.disk.recorder.running.remove(&process.pid);
            }),
        }
    }
}

async fn read(shared: &SharedWorld, operation: UserOperation, program: ProgramPath) {
    let arrived = shared.atomically(|world| {
        world.checker.add_reader(&mut world.disk, &world.runs, program.clone())
    });
    shared.sync_events().await;
    let waits = operation == Read;
    let run = match waits {
        true => shared.ask(GetOutput(program)).await,
        false => shared.ask(PeekOutput(program)).await.0,
    };
    shared.atomically(|world| {
        world.checker.reader_got(arrived, run);
        if waits {
            world.checker.reader_waits(arrived, run.unwrap(), &world.runs);
        }
    });
}

async fn control(shared: &SharedWorld, operation: UserOperation, path: ProgramPath) {
    shared.atomically(|world| world.checker.controls += 1);
    shared.sync_events().await;
    match operation {
        Run => {
            shared.ask(RunAgain(path.clone())).await;
            shared.atomically(|world| {
                let programs = &world.planner.programs;
                let run = programs.state(programs.tree.id_of(&path).unwrap()).run().unwrap().id;
                world.run(run).is_commanded = true;
            });
        }
        Stop => _ = shared.ask(SendCommand(path, ControlCommand::Stop)).await,
        _ => {
            let program = shared.ask(GetProgramId(path)).await;
            if operation == Type {
                shared.then(|world| *world.typed.entry(program).or_default() += 1).await;
                shared.then(|world| append_stdin(world, program)).await;
            } else {
                shared.then(|world| world.send(Event::StdinEdited(program))).await;
            }
            shared.then(|world| world.send(Event::StdinClosed(program))).await;
        }
    }
    shared.atomically(|world| {
        world.checker.controls -= 1;
        world.checker.add_cause(&mut world.disk, None, None);
        if operation == Stop {
            world.checker.unread.clear();
        }
    });
}

fn append_stdin(world: &mut SimWorld, program: ProgramId) {
    let mut waiting = world.runs.iter().filter(|(_, run)| run.is_waiting && !run.is_halted);
    let fed = waiting.find(|(id, _)| id.program == program).map(|(id, _)| *id);
    if let Some(fed) = fed {
        for run in world.runs.values_mut() {
            run.has_outdated_input |=
                run.consumed.as_ref().is_some_and(|(source, _)| *source == fed);
        }
    }
    world.checker.has_user_acted = true;
    let latest = world.planner.programs.state(program).run();
    world.checker.requested.extend(latest.map(|run| run.id));
    world.send(Event::StdinAppended(program));
    if let Some(fed) = fed {
        world.run(fed).is_waiting = false;
        assert!(!world.planner.is_waiting_for_input(fed), "{fed:?} waits despite new input");
    }
}

/// Models `echo eof > out/ctl`, which ends the input, for each program that waits for input.
pub fn end_all_input(world: &mut SimWorld) {
    world.is_input_open = false;
    world.checker.controls += 1;
    let waiting = world.runs.iter().filter(|(_, run)| run.is_waiting);
    for program in waiting.map(|(id, _)| id.program).collect::<Vec<_>>() {
        append_stdin(world, program);
    }
}

async fn save_slowly(shared: &SharedWorld, path: &Path) {
    shared.atomically(|world| {
        world.open_files.insert(path.into());
        let process = world.disk.spawn("vim");
        edit(world, SlowSave, path, &process);
    });
    random_pause(shared).await;
    shared.atomically(|world| {
        world.open_files.remove(path);
        world.disk.raise(path, FsEventKind::Closed);
    });
}

async fn bulk_copy(shared: &SharedWorld, path: &Path) {
    let process = shared.atomically(|world| {
        let process = world.disk.spawn(world.rng.pick(&["tar", "cp"]));
        edit(world, BulkCopy, path, &process);
        process
    });
    random_pause(shared).await;
    shared.atomically(|world| {
        let second = world.disk.new_file(&mut world.rng);
        world.disk.record_write(&process, second);
        world.disk.recorder.running.remove(&process.pid);
    });
}

async fn bulk_delete(shared: &SharedWorld, path: &Path) {
    let process = shared.atomically(|world| {
        let process = world.disk.spawn("rm");
        edit(world, Remove, path, &process);
        process
    });
    random_pause(shared).await;
    shared.atomically(|world| {
        world.disk.record_op(&process, Operation::RemoveFolder("other".into()));
        world.disk.recorder.running.remove(&process.pid);
    });
}

/// Renames a program, but only once its last save is complete: the planner decided if it may write.
fn rename(world: &mut SimWorld, folder: &Path) {
    let SimWorld { disk, checker, rng, .. } = world;
    let [from, to] = rng.pick(&[PROGRAMS, ["q.txt", "p.txt"]]).map(|name| folder.join(name));
    let SimEntry::File(old) = disk.entry(&from) else { return };
    if !disk.decided.contains(&(old.text, old.modified)) {
        return;
    }
    let file = SimFile { changed: disk.next_tick(), ..old };
    if rng.one_in(2) {
        let (process, info) = (disk.spawn("mv"), disk.info(file));
        disk.record_op(&process, Operation::Rename(from.clone(), to.clone(), info));
        disk.recorder.running.remove(&process.pid);
    }
    disk.set(&from, None, &[FsEventKind::MovedOut]);
    disk.set(&to, Some(file), &[FsEventKind::MovedIn]);
    disk.saves.remove(&file.text);
    disk.checked.remove(&file.text);
    disk.unedited.insert(file.text, file.changed);
    checker.unread.remove(&file.text);
    checker.add_cause(disk, from.file_name(), None);
    checker.add_cause(disk, to.file_name(), None);
}

async fn random_pause(shared: &SharedWorld) {
    let turns = shared.atomically(|world| world.rng.below(30));
    pause(shared, turns).await;
}

async fn pause(shared: &SharedWorld, turns: usize) {
    for _ in 0..turns {
        shared.then(|_| ()).await;
    }
}

fn edit(world: &mut SimWorld, operation: UserOperation, path: &Path, process: &Process) {
    let SimWorld { disk, checker, rng, .. } = world;
    let new = disk.new_file(rng);
    match operation {
        Save | SlowSave => _ = disk.saves.insert(new.text),
        BulkCopy => _ = disk.unedited.insert(new.text, new.changed),
        _ => {}
    }
    if matches!(operation, Save | SlowSave | BulkCopy) {
        disk.record_write(process, new);
    }
    match (operation, disk.entry(path)) {
        (Save | SaveBehind | BulkCopy, _) => disk.set(path, Some(new), &[FsEventKind::MovedIn]),
        (SlowSave, _) => disk.set(path, Some(new), &[FsEventKind::Written]),
        (SilentSave, _) => {
            disk.set(path, Some(new), &[]);
            checker.has_silent_saves = true;
        }
        (Touch, SimEntry::File(old)) => {
            disk.saves.insert(old.text);
            disk.unedited.remove(&old.text);
            let touched = SimFile { text: old.text, ..new };
            disk.record_write(process, touched);
            disk.set(path, Some(touched), &[FsEventKind::Touched, FsEventKind::Closed]);
        }
        (Remove, SimEntry::File(_)) => {
            disk.record_op(process, Operation::Remove(path.into()));
            disk.set(path, None, &[FsEventKind::Removed]);
        }
        (Chmod, SimEntry::File(_)) => return disk.raise(path, FsEventKind::AttributesChanged),
        _ => return,
    }
    if PROGRAMS.iter().any(|name| path.ends_with(name)) && !checker.pipeline.is_passive(path) {
        checker.unread.insert(new.text);
    }
    checker.add_cause(disk, path.file_name(), None);
}

fn rearrange(world: &mut SimWorld, operation: UserOperation) {
    let [from, to] = [(); 2].map(|()| PathBuf::from(world.rng.pick(&FOLDERS)));
    world.log(|| format!("        {from:?} {to:?}"));
    let disk = &mut world.disk;
    let exists = |path| disk.folders.contains_key(path);
    let are_apart = !from.starts_with(&to) && !to.starts_with(&from);
    let can_move = are_apart && exists(&from) && (exists(&to) || disk.can_make_folder(&to));
    match operation {
        MakeFolder if disk.can_make_folder(&to) => disk.make_folder(&to),
        MoveFolder if can_move => {
            let is_followed =
                |folder: &Path| disk.is_watched(folder) && world.planner.folders.is_known(folder);
            let mut left = [&from, &to].into_iter().filter(|path| exists(path));
            // If the planner will miss the move, saved programs need not run automatically.
            if disk.is_losing_events() || !left.all(|path| is_followed(split_path(path).0)) {
                world.checker.unread.clear();
            }
            disk.move_tree(&from, &to);
        }
        RemoveFolder if exists(&from) => disk.remove_tree(&from),
        Overflow => disk.overflow(),
        _ => return,
    }
    world.checker.has_scanned_changes = true;
    world.checker.add_cause(disk, None, None);
}
