//! Tracks each process that changes entries through the mount, and classifies its changes.

use std::ffi::OsStr;
use std::sync::Arc;

use super::recent::Recent;
use super::streak::Streak;
use super::tool::{Nameplate, Tool};
use crate::disk::{FileId, Kind, is_hidden};
use crate::os::process::ProcStatus;

/// A process that adds this many files or folders in one batch is making a bulk copy.
const SEVERAL: usize = 2;

/// A directory entry: the folder's ID and the name.
pub type Slot<'a> = (FileId, &'a OsStr);

/// What kind of command made a change through the mount.
#[derive(Clone)]
pub enum Deed {
    Saved,
    /// Made by an `esofsd` command.
    Own,
    Git,
    Unpacked,
    Added(Arc<Streak>),
    Removed(Arc<Streak>),
}

/// Whether a folder that the process created is included in its count of added entries.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Counted {
    /// The folder counts as one added entry until it has a child, so `a/b/file` adds 1, not 3.
    WhileEmpty,
    No,
}

/// One process that changes files through the mount, with its batches of additions and removals.
pub struct Hand {
    pub process: u32,
    nameplate: Nameplate,
    tool: Tool,
    own_folders: Recent<FileId, Counted, 16_384>,
    adding: Arc<Streak>,
    removing: Option<Arc<Streak>>,
    /// git's `index.lock`, if the process has it open. This detects editors with built-in git.
    pub git_lock: Option<FileId>,
}

impl Hand {
    fn new(process: u32) -> Option<Self> {
        let nameplate = Nameplate::of(process)?;
        let tool = nameplate.tool()?;
        Some(Self {
            process,
            nameplate,
            tool,
            own_folders: Recent::default(),
            adding: Arc::new(Streak::begin(process, tool)),
            removing: None,
            git_lock: None,
        })
    }

    /// Classifies a change by the process alone, if its name or an open `index.lock` settles it.
    fn by_nature(&self) -> Option<Deed> {
        match self.tool {
            _ if self.git_lock.is_some() => Some(Deed::Git),
            Tool::Git => Some(Deed::Git),
            Tool::Unpacker => Some(Deed::Unpacked),
            Tool::Own => Some(Deed::Own),
            Tool::Copier | Tool::Remover | Tool::Other => None,
        }
    }

    /// Classifies a write to an existing file.
    pub fn rewrites(&mut self) -> Deed {
        self.removing = None;
        self.by_nature().unwrap_or_else(|| match self.tool {
            Tool::Copier => self.count_added(1),
            _ => Deed::Saved,
        })
    }

    /// Classifies an operation that an editor might perform when saving.
    pub fn edits(&self) -> Deed {
        self.by_nature().unwrap_or(Deed::Saved)
    }

    /// Classifies setting a new file's mtime as part of a copy, because editors never do that.
    pub fn imports(&mut self) -> Deed {
        self.begin_afresh_if_due();
        self.count_added(1)
    }

    /// Restarts the batch's idle timer after a write, so that a slow write is not seen as a pause.
    pub fn goes_on(deed: &Deed) {
        if let Deed::Added(streak) = deed {
            streak.go_on(|_| ());
        }
    }

    pub fn makes(&mut self, slot: Slot, folder: Option<FileId>) -> Deed {
        self.removing = None;
        let deed = self.adds(slot);
        if let Some(folder) = folder {
            if self.tool == Tool::Copier {
                // `cp` creates a folder only when it copies a tree, so mark a bulk copy at once.
                self.count_added(SEVERAL);
            }
            let is_counted = matches!(deed, Deed::Added(_)) && !is_hidden(slot.1);
            let counted = if is_counted { Counted::WhileEmpty } else { Counted::No };
            self.own_folders.insert(folder, counted);
        }
        deed
    }

    /// Classifies the creation of a new name.
    pub fn adds(&mut self, (folder, name): Slot) -> Deed {
        if let Some(deed) = self.by_nature() {
            return deed;
        }
        self.begin_afresh_if_due();
        let entries = match self.own_folders.get(&folder) {
            None if self.tool == Tool::Copier => 1,
            None => return Deed::Saved,
            // Do not count hidden files, which editors create next to the file being saved.
            Some(_) if is_hidden(name) => 0,
            Some(counted) => usize::from(std::mem::replace(counted, Counted::No) == Counted::No),
        };
        self.count_added(entries)
    }

    fn begin_afresh_if_due(&mut self) {
        if self.adding.has_lapsed() {
            self.own_folders = Recent::default();
            self.adding = Arc::new(Streak::begin(self.process, self.tool));
        }
    }

    fn count_added(&self, entries: usize) -> Deed {
        self.adding.go_on(|tally| tally.entries += entries);
        Deed::Added(self.adding.clone())
    }

    pub fn removes(&mut self, slot: Slot, kind: Kind) -> Deed {
        self.withdraws(slot);
        self.by_nature().unwrap_or_else(|| {
            let going = self.removing.take().filter(|streak| !streak.has_lapsed());
            let streak = going.unwrap_or_else(|| Arc::new(Streak::begin(self.process, self.tool)));
            streak.go_on(|tally| {
                tally.entries += 1;
                tally.has_taken_folder |= kind == Kind::Directory;
            });
            Deed::Removed(self.removing.insert(streak).clone())
        })
    }

    /// Classifies the loss of a rename's old name as a removal if `mv` did it, or else as an edit.
    pub fn moves_away(&mut self, slot: Slot) -> Deed {
        if self.tool == Tool::Remover {
            return self.removes(slot, Kind::RegularFile);
        }
        self.withdraws(slot);
        self.edits()
    }

    /// Decrements the count of files that the process has added, because it has removed one again.
    /// That count is used to detect a bulk copy.
    fn withdraws(&mut self, (folder, name): Slot) {
        if !is_hidden(name) && self.own_folders.get(&folder).is_some() {
            self.adding.go_on(|tally| tally.entries = tally.entries.saturating_sub(1));
        }
    }
}

/// The processes that have recently changed entries.
#[derive(Default)]
pub struct Hands {
    /// Maps each thread other than a main thread to its process.
    threads: Recent<u32, (Nameplate, u32), 32>,
    hands: Recent<u32, Hand, 32>,
}

impl Hands {
    /// Returns the thread's process, or `None` if it is not visible, as in another PID namespace.
    pub fn of(&mut self, thread: u32) -> Option<&mut Hand> {
        let (process, hand) = match self.take(thread) {
            Some(hand) => (thread, Some(hand)),
            None => self.process_of(thread).map(|process| (process, self.take(process)))?,
        };
        Some(self.hands.insert(process, hand.or_else(|| Hand::new(process))?))
    }

    /// Records that `process` has closed `file`. Closing `index.lock` ends its git operation.
    pub fn let_go(&mut self, process: u32, file: FileId) {
        if let Some(hand) = self.hands.get(&process) {
            hand.git_lock.take_if(|lock| *lock == file);
        }
    }

    pub fn is_filling(&mut self, process: u32, folder: FileId) -> bool {
        self.hands.get(&process).is_some_and(|hand| {
            matches!(hand.tool, Tool::Git | Tool::Unpacker | Tool::Copier)
                && hand.own_folders.get(&folder).is_some()
                && hand.nameplate.tool() == Some(hand.tool)
        })
    }

    fn take(&mut self, process: u32) -> Option<Hand> {
        self.hands.remove(&process).filter(|hand| hand.nameplate.tool() == Some(hand.tool))
    }

    fn process_of(&mut self, thread: u32) -> Option<u32> {
        if let Some((nameplate, process)) = self.threads.get(&thread)
            && nameplate.tool().is_some()
        {
            return Some(*process);
        }
        let process = ProcStatus::read(thread)?.tgid()?;
        if process != thread {
            self.threads.insert(thread, (Nameplate::of(thread)?, process));
        }
        Some(process)
    }
}
