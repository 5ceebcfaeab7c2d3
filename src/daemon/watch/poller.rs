//! Finding the changes that inotify misses, by comparing each folder with how it was.
//!
//! What this machine does still raises events. Each of those updates the picture, so that no change is
//! told twice.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use super::inotify::Sighting;
use crate::daemon::DiskChange;
use crate::disk::{Dir, FolderId, Kind, Meta, Stamp, is_hidden, split};
use crate::history::folder_index::Move;
use crate::planner::Happening;

/// A new folder's entries count as new if they have changed since the last round. Times may be this
/// coarse.
const SLACK: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polling {
    Off,
    Every(Duration),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Folder(FolderId),
    File(Stamp),
}

impl From<Meta> for Shape {
    fn from(meta: Meta) -> Self {
        if meta.kind == Kind::Directory {
            Self::Folder((&meta).into())
        } else {
            Self::File(meta.stamp)
        }
    }
}

impl Shape {
    /// sshfs and others give a file a new number whenever the kernel has forgotten it.
    fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::File(own), Self::File(other)) => {
                own == Stamp { identity: own.identity, ..other }
            }
            _ => self == other,
        }
    }
}

/// Of an entry's latest change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Or from before we began.
    ThisMachine,
    EditedElsewhere,
    /// It has appeared, or its folder has. Nothing shows whether a person or a tool is behind that.
    MadeElsewhere,
}

struct Picture {
    identity: FolderId,
    entries: HashMap<OsString, (Shape, Origin)>,
}

impl Picture {
    fn shape(&self, name: &OsStr) -> Option<Shape> {
        self.entries.get(name).map(|&(shape, _)| shape)
    }
}

/// `None` is an entry that is not there.
struct Difference {
    path: PathBuf,
    before: Option<Shape>,
    now: Option<Shape>,
}

struct State {
    pictures: HashMap<PathBuf, Picture>,
    /// The entries that have had events in this round.
    heard: HashSet<PathBuf>,
    /// The files that the last round found changed, but too lately to be sure of their stamps.
    unsettled: HashMap<PathBuf, Stamp>,
    last_round: SystemTime,
}

impl State {
    fn origin(&self, path: &Path) -> Origin {
        let (folder, name) = split(path);
        let entry = self.pictures.get(folder).and_then(|picture| picture.entries.get(name));
        entry.map_or(Origin::ThisMachine, |&(_, origin)| origin)
    }

    fn record(&mut self, path: &Path, shape: Option<Shape>, origin: Origin) {
        let (folder, name) = split(path);
        let Some(Picture { entries, .. }) = self.pictures.get_mut(folder) else { return };
        match shape {
            Some(shape) => entries.insert(name.into(), (shape, origin)),
            None => entries.remove(name),
        };
    }
}

pub struct Poller {
    root: Dir,
    state: Mutex<State>,
}

impl Poller {
    pub fn new(root: Dir) -> Self {
        let (pictures, heard, unsettled) = Default::default();
        let state = State { pictures, heard, unsettled, last_round: SystemTime::now() };
        Self { root, state: Mutex::new(state) }
    }

    /// As with a watch, changes count from now on.
    pub fn add(&self, folder: &Path) {
        let known = self.state.lock().pictures.get(folder).map(|picture| picture.identity);
        let identity = self.root.find(folder).map(|meta| FolderId::from(&meta));
        if known != identity
            && let Some(picture) = self.picture(folder, self.origin(folder))
        {
            self.state.lock().pictures.insert(folder.into(), picture);
        }
    }

    pub fn origin(&self, path: &Path) -> Origin {
        self.state.lock().origin(path)
    }

    /// Call this before the event is passed on.
    pub fn heard_of(&self, path: &Path) {
        if !is_hidden(split(path).1) {
            let shape = self.root.find(path).map(Shape::from);
            let state = &mut self.state.lock();
            state.record(path, shape, Origin::ThisMachine);
            state.heard.insert(path.into());
        }
    }

    /// `catch_up` returns once all events so far have been heard of.
    pub fn round(&self, catch_up: impl FnOnce()) -> Vec<Sighting> {
        let mut state = self.state.lock();
        state.heard.clear();
        let since = std::mem::replace(&mut state.last_round, SystemTime::now()) - SLACK;
        let folders: Vec<_> = state.pictures.keys().cloned().collect();
        drop(state);
        let mut differences: Vec<_> = folders.iter().flat_map(|path| self.compare(path)).collect();
        if differences.is_empty() {
            return Vec::new();
        }
        catch_up();

        let state = &mut *self.state.lock();
        let earlier = std::mem::take(&mut state.unsettled);
        differences.retain(|Difference { path, now, .. }| match *now {
            _ if state.heard.contains(path) => false,
            Some(Shape::File(stamp))
                if !stamp.is_settled() && earlier.get(path) != Some(&stamp) =>
            {
                state.unsettled.insert(path.clone(), stamp);
                false
            }
            _ => true,
        });
        for Difference { path, before, now } in &differences {
            let origin = match (before, now) {
                (Some(Shape::File(_)), Some(Shape::File(_))) => Origin::EditedElsewhere,
                _ => Origin::MadeElsewhere,
            };
            state.record(path, *now, origin);
        }
        sightings(differences, since)
    }

    /// `None` if any part cannot be read, since a lost connection has removed nothing.
    fn picture(&self, folder: &Path, origin: Origin) -> Option<Picture> {
        let dir = self.root.descend(folder).ok()?;
        let mut entries = HashMap::new();
        for entry in dir.entries("").ok()?.into_iter().filter(|entry| !is_hidden(&entry.name)) {
            let meta = dir.meta(&entry.name).ok()?;
            entries.extend(meta.map(|meta| (entry.name, (meta.into(), origin))));
        }
        Some(Picture { identity: FolderId::from(&Meta::of(&dir).ok()?), entries })
    }

    fn compare(&self, folder: &Path) -> Vec<Difference> {
        let now = self.picture(folder, Origin::ThisMachine);
        let has_gone = now.is_none() && matches!(self.root.meta(folder), Ok(None));
        let pictures = &mut self.state.lock().pictures;
        match (pictures.get(folder), now) {
            (Some(before), Some(now)) if before.identity == now.identity => {
                let new_names =
                    now.entries.keys().filter(|name| !before.entries.contains_key(*name));
                let difference = |name: &OsString| {
                    let [before, now] = [before, &now].map(|picture| picture.shape(name));
                    let is_same = before.zip(now).is_some_and(|(before, now)| before.is_like(now));
                    (!is_same).then(|| Difference { path: folder.join(name), before, now })
                };
                return before.entries.keys().chain(new_names).filter_map(difference).collect();
            }
            // The folder above tells of it.
            (_, Some(_)) => drop(pictures.remove(folder)),
            (_, None) if has_gone => drop(pictures.remove(folder)),
            (_, None) => {}
        }
        Vec::new()
    }
}

/// All that has gone comes before the rest, as in a move. Of the rest, the latest edit comes last.
fn sightings(mut differences: Vec<Difference>, since: SystemTime) -> Vec<Sighting> {
    differences.sort_by_key(|difference| match difference.now {
        Some(Shape::File(stamp)) => Some(stamp.changed),
        _ => None,
    });
    let new_places: HashMap<_, _> = differences
        .iter()
        .filter_map(|difference| match difference.now? {
            Shape::Folder(identity) => Some((identity, &difference.path)),
            Shape::File(_) => None,
        })
        .collect();
    let (mut departures, mut rest, mut moves) = (Vec::new(), Vec::new(), Vec::new());
    for Difference { path, before, now } in &differences {
        let sighting = |happening, change| Sighting::Entry(path.clone(), happening, change);
        let of_name = |happening| sighting(happening, Some(DiskChange::Name));
        match (*before, *now) {
            (Some(Shape::Folder(identity)), _) if let Some(&to) = new_places.get(&identity) => {
                departures.push(of_name(Happening::MovedOut));
                moves.push(Move { from: path.clone(), to: to.clone() });
            }
            (Some(Shape::Folder(_)), _) => departures.push(of_name(Happening::FolderRemoved)),
            (Some(Shape::File(_)), None) => departures.push(of_name(Happening::Removed)),
            _ => {}
        }
        // No close will be told, so a file is told of as one that has been moved in whole.
        rest.extend(now.map(|now| match (*before, now) {
            (_, Shape::Folder(_)) => of_name(Happening::FolderCreated(since)),
            (Some(Shape::File(old)), Shape::File(new))
                if (old.size, old.modified) == (new.size, new.modified) =>
            {
                sighting(Happening::AttributesChanged, None)
            }
            (Some(Shape::File(Stamp { size: 0, .. })), Shape::File(Stamp { size: 0, .. })) => {
                sighting(Happening::Touched, None)
            }
            (Some(Shape::File(old)), Shape::File(new)) if old.identity == new.identity => {
                sighting(Happening::MovedIn, Some(DiskChange::Contents))
            }
            (_, Shape::File(_)) => of_name(Happening::MovedIn),
        }));
    }
    let moves = (!moves.is_empty()).then_some(Sighting::FoldersMoved(moves));
    moves.into_iter().chain(departures).chain(rest).collect()
}
