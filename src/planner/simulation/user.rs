//! What people do: one thing after another, while the daemon tries to keep up.

use std::path::{Path, PathBuf};

use super::disk::{Entry, File};
use super::runs::Run;
use super::world::{Shell, World};
use crate::catalog::Address;
use crate::disk::split;
use crate::planner::{Answer, Event, Happening, ProgramId, Request, RunId};
use crate::run::{Command, SETTINGS_FILE};

const PROGRAMS: [&str; 2] = ["p.txt", "q.txt"];
const FILES: [&str; 8] =
    ["p.txt", "p.txt", "p.txt", "q.txt", "q.txt", "q.txt", "data", SETTINGS_FILE];
const FOLDERS: [&str; 4] = ["a", "b", "a/a", "b/a"];

#[derive(Clone, Copy, Debug)]
pub enum Deed {
    Save,
    /// Written in place, and closed some time later.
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
    /// A tool brings a file, and takes a while to show that it is no editor.
    Arrive,
    /// A removal by a command that goes on for a while.
    Sweep,
}

pub async fn live(shell: Shell, habits: Vec<Deed>, deeds: usize) {
    for _ in 0..deeds {
        let turns = shell.at_once(|world| world.dice.pick(&[0, 0, 3, 10, 40]));
        pause(&shell, turns).await;
        let deed = shell.then(|world| world.dice.pick(&habits)).await;
        let (address, path) = shell.at_once(|world| {
            let folder = world.dice.pick(&Vec::from_iter(world.disk.folders.keys())).clone();
            let address = Address::file(&folder, world.dice.pick(&PROGRAMS).as_ref());
            let path = folder.join(world.dice.pick(&FILES));
            world.note(|| format!("PERSON: {deed:?} {address} or {path:?}"));
            world.audit.has_person_acted |= !matches!(deed, Deed::Arrive | Deed::Peek);
            (address, path)
        });
        match deed {
            Deed::Read => read(&shell, address, Request::Output).await,
            Deed::Peek => read(&shell, address, Request::Peek).await,
            Deed::Run => control(&shell, Request::Run(address)).await,
            Deed::Stop => control(&shell, Request::Steer(address, Command::Stop)).await,
            Deed::Stdin => control(&shell, Request::Identify(address)).await,
            Deed::Type => type_line(&shell, address).await,
            Deed::SlowSave => save_slowly(&shell, &path).await,
            Deed::Arrive => arrive(&shell, &path).await,
            Deed::Sweep => sweep(&shell, &path).await,
            Deed::MakeFolder | Deed::MoveFolder | Deed::RemoveFolder | Deed::Overflow => {
                shell.at_once(|world| rearrange(world, deed));
            }
            _ => shell.at_once(|world| edit(world, deed, &path)),
        }
    }
}

async fn read(shell: &Shell, address: Address, request: fn(Address) -> Request) {
    let came = shell
        .at_once(|world| world.audit.reader_came(&mut world.disk, &world.runs, address.clone()));
    shell.catch_up().await;
    let request = request(address);
    let waits = matches!(request, Request::Output(_));
    let run = if let Answer::Run(run) = shell.ask(request).await { Some(run) } else { None };
    shell.at_once(|world| {
        world.audit.reader_got(came, run);
        if waits {
            world.audit.reader_waits(came, run.unwrap(), &world.runs);
        }
    });
}

async fn control(shell: &Shell, request: Request) {
    let is_stop = matches!(request, Request::Steer(..));
    shell.at_once(|world| world.audit.controls += 1);
    shell.catch_up().await;
    if let Answer::Program(program) = shell.ask(request).await {
        shell.then(|world| world.tell(Event::StdinEdited(program))).await;
        shell.then(|world| world.tell(Event::StdinClosed(program))).await;
    }
    shell.at_once(|world| {
        world.audit.controls -= 1;
        world.audit.note_cause(&mut world.disk, None, None);
        if is_stop {
            world.audit.unread.clear();
        }
    });
}

async fn type_line(shell: &Shell, address: Address) {
    shell.at_once(|world| world.audit.controls += 1);
    shell.catch_up().await;
    let Answer::Program(program) = shell.ask(Request::Identify(address)).await else { panic!() };
    shell.then(|world| *world.typed.entry(program).or_default() += 1).await;
    shell.then(|world| feed(world, program)).await;
    shell.then(|world| world.tell(Event::StdinClosed(program))).await;
    shell.at_once(|world| {
        world.audit.controls -= 1;
        world.audit.note_cause(&mut world.disk, None, None);
    });
}

fn feed(world: &mut World, program: ProgramId) {
    let is_fed = |id: &RunId, run: &Run| id.program == program && run.is_waiting && !run.is_halted;
    let fed = world.runs.iter().find(|(id, run)| is_fed(id, run)).map(|(id, _)| *id);
    if let Some(fed) = fed {
        for run in world.runs.values_mut() {
            run.has_outdated_input |= run.taken.as_ref().is_some_and(|(source, _)| *source == fed);
        }
    }
    world.audit.has_person_acted = true;
    let latest = world.planner.programs.state(program).run();
    world.audit.asked_for.extend(latest.map(|run| run.id));
    world.tell(Event::StdinFed(program));
}

/// As `eof` for each program that waits.
pub fn end_all_input(world: &mut World) {
    world.is_input_open = false;
    world.audit.controls += 1;
    let waiting = world.runs.iter().filter(|(_, run)| run.is_waiting);
    for program in waiting.map(|(id, _)| id.program).collect::<Vec<_>>() {
        feed(world, program);
    }
}

async fn save_slowly(shell: &Shell, path: &Path) {
    shell.at_once(|world| {
        world.open_files.insert(path.into());
        edit(world, Deed::SlowSave, path);
    });
    dawdle(shell).await;
    shell.at_once(|world| {
        world.open_files.remove(path);
        world.disk.raise(path, Happening::Closed);
    });
}

async fn arrive(shell: &Shell, path: &Path) {
    let text = shell.at_once(|world| {
        edit(world, Deed::Save, path);
        let Entry::File(File { text, .. }) = world.disk.entry(path) else { unreachable!() };
        world.disk.saves.remove(&text);
        world.disk.arrivals.insert(text);
        world.disk.unclear.insert(text);
        text
    });
    dawdle(shell).await;
    shell.at_once(|world| world.disk.unclear.remove(&text));
}

async fn sweep(shell: &Shell, path: &Path) {
    shell.at_once(|world| {
        edit(world, Deed::Remove, path);
        world.disk.swept.insert(path.into());
    });
    dawdle(shell).await;
    shell.at_once(|world| world.disk.swept.remove(path));
}

async fn dawdle(shell: &Shell) {
    let turns = shell.at_once(|world| world.dice.below(30));
    pause(shell, turns).await;
}

async fn pause(shell: &Shell, turns: usize) {
    for _ in 0..turns {
        shell.then(|_| ()).await;
    }
}

fn edit(world: &mut World, deed: Deed, path: &Path) {
    let World { disk, audit, dice, .. } = world;
    let new = disk.new_file(dice);
    disk.saves.insert(new.text);
    match (deed, disk.entry(path)) {
        (Deed::Save, _) => disk.set(path, Some(new), &[Happening::MovedIn]),
        (Deed::SlowSave, _) => disk.set(path, Some(new), &[Happening::Written]),
        (Deed::SilentSave, _) => {
            disk.set(path, Some(new), &[]);
            audit.has_blind_spots = true;
        }
        (Deed::Touch, Entry::File(old)) => {
            disk.saves.insert(old.text);
            disk.arrivals.remove(&old.text);
            disk.unclear.remove(&old.text);
            let touched = File { modified: new.modified, ..old };
            disk.set(path, Some(touched), &[Happening::Touched, Happening::Closed]);
        }
        (Deed::Remove, Entry::File(_)) => disk.set(path, None, &[Happening::Removed]),
        (Deed::Chmod, Entry::File(_)) => return disk.raise(path, Happening::AttributesChanged),
        _ => return,
    }
    if PROGRAMS.iter().any(|name| path.ends_with(name)) && !audit.wiring.is_passive(path) {
        audit.unread.insert(new.text);
    }
    audit.note_cause(disk, path.file_name(), None);
}

fn rearrange(world: &mut World, deed: Deed) {
    let [from, to] = [(); 2].map(|()| PathBuf::from(world.dice.pick(&FOLDERS)));
    world.note(|| format!("        {from:?} {to:?}"));
    let disk = &mut world.disk;
    let exists = |path| disk.folders.contains_key(path);
    let are_apart = !from.starts_with(&to) && !to.starts_with(&from);
    let can_move = are_apart && exists(&from) && (exists(&to) || disk.can_make_folder(&to));
    match deed {
        Deed::MakeFolder if disk.can_make_folder(&to) => disk.make_folder(&to),
        Deed::MoveFolder if can_move => {
            let is_followed =
                |folder: &Path| disk.is_watched(folder) && world.planner.folders.is_known(folder);
            let mut left = [&from, &to].into_iter().filter(|path| exists(path));
            // A folder that leaves unseen counts as an arrival, so its saves wait for a reader.
            if disk.is_losing_events() || !left.all(|path| is_followed(split(path).0)) {
                world.audit.unread.clear();
            }
            disk.move_tree(&from, &to);
        }
        Deed::RemoveFolder if exists(&from) => disk.remove_tree(&from),
        Deed::Overflow => disk.overflow(),
        _ => return,
    }
    world.audit.has_late_news = true;
    world.audit.note_cause(disk, None, None);
}
