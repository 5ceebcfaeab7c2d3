//! The generated links `out` and `NAME.d`.
//!
//! Tools that copy or remove a tree list it first and act later, so a link has to
//! behave like a real one for a while, even though nothing of it is stored.

use std::path::Path;
use std::time::{Duration, Instant};

use super::generated::Scope;
use super::line_names::LONGEST_NAME;
use super::link_memory::Mark;
use super::real::Folder;
use super::{Caller, NodeId, View};

/// How long a link outlives its program, for a tool that has listed or made it.
const LINGERS: Duration = Duration::from_secs(30);
/// How long a removed link stays away, if its folder does not change.
const STAYS_AWAY: Duration = Duration::from_secs(2);

impl View {
    fn mark(&self, link: &Scope) -> Option<Mark> {
        let (mark, since) = *self.nodes.lock().real(link.folder)?.links.0.get(&link.file)?;
        let lasts = if let Mark::Promised = mark { LINGERS } else { STAYS_AWAY };
        (since.elapsed() < lasts).then_some(mark)
    }

    fn set_mark(&self, link: &Scope, mark: Mark) {
        if let Some(folder) = self.nodes.lock().real(link.folder) {
            folder.links.0.insert(link.file.clone(), (mark, Instant::now()));
        }
    }

    fn is_removed(&self, link: &Scope, folder: &Path) -> bool {
        let Some(Mark::Removed(revision)) = self.mark(link) else { return false };
        self.daemon.catch_up();
        self.daemon.revision(folder) == revision
    }

    /// Given that no real entry has its name.
    pub(super) fn has_link(&self, link: &Scope, folder: &Path) -> bool {
        matches!(self.mark(link), Some(Mark::Promised))
            || (!self.is_removed(link, folder) && self.has_program(link, folder))
    }

    /// Not to one who may be about to make a real entry of that name. unzip looks before it does.
    pub(super) fn shows_link(&self, link: &Scope, folder: &Folder, caller: &dyn Caller) -> bool {
        let is_unasked_for = || {
            !matches!(self.mark(link), Some(Mark::Promised))
                && self.daemon.evidence.is_filling(caller.process(), folder.identity)
        };
        self.has_link(link, &folder.path) && !is_unasked_for() && !caller.is_creating()
    }

    pub(super) fn remove_link(&self, link: &Scope, folder: &Path) {
        self.daemon.catch_up();
        self.set_mark(link, Mark::Removed(self.daemon.revision(folder)));
    }

    pub(super) fn recreate_link(&self, link: &Scope) {
        self.set_mark(link, Mark::Promised);
    }

    /// The folder's current program, if it has one, and each of its text programs.
    pub(super) fn scopes(&self, id: NodeId, folder: &Path) -> Vec<Scope> {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(folder);
        let programs = catalog.programs(folder, &settings);
        let current = catalog.has_current(folder, &settings).then_some(None);
        let files = programs
            .iter()
            .filter_map(|address| address.program.file())
            .map(|file| Some(file.into()));
        current.into_iter().chain(files).map(|file| Scope { folder: id, file }).collect()
    }

    /// The links that a listing of the folder shows, unless real entries have their names.
    pub(super) fn links_to_list(&self, id: NodeId, folder: &Path) -> Vec<Scope> {
        let mut links = if self.daemon.catalog.settings(folder).links {
            self.scopes(id, folder)
        } else {
            Vec::new()
        };
        links.retain(|link| {
            link.link_name().len() <= LONGEST_NAME && !self.is_removed(link, folder)
        });
        if let Some(folder) = self.nodes.lock().real(id) {
            folder.links.0.retain(|_, (mark, since)| {
                matches!(mark, Mark::Removed(_)) && since.elapsed() < STAYS_AWAY
            });
            folder.links.0.extend(
                links.iter().map(|link| (link.file.clone(), (Mark::Promised, Instant::now()))),
            );
        }
        links
    }
}
