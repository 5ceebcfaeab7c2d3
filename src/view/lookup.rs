//! Finding entries, and describing them.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::generated::{
    FOLLOW_FILE, Generated, HIDDEN_FOLDER, HIDDEN_OUT, MOUNT_FILE, OUT, OutFile, PROGRAMS_FILE,
    Scope,
};
use super::line_names::LineName;
use super::real::Whereabouts;
use super::{Caller, NodeId, Result, View};
use crate::catalog::Address;
use crate::disk::{Dir, Kind, Meta, Stamp};

/// A file that was written this recently may be one that a program replaces in a loop.
const RESTLESS: Duration = Duration::from_millis(20);

pub struct Attributes {
    pub id: NodeId,
    pub meta: Meta,
}

/// Each one that is handed out counts as a lookup, until it is forgotten.
pub struct Found {
    pub attributes: Attributes,
    pub generation: u64,
    /// Whether the kernel may remember the name for a while.
    pub is_cacheable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sighting {
    Cacheable,
    Uncached,
    /// Whatever had its inode number before has gone.
    JustMade,
}

impl View {
    pub fn lookup(&self, parent: NodeId, name: &OsStr, caller: &dyn Caller) -> Result<Found> {
        let generated = match self.generated(parent)? {
            Some(Generated::Hidden(NodeId::ROOT))
                if self.is_herald(caller)
                    && let Some(found) = self.found_by_alias(name) =>
            {
                return found;
            }
            Some(folder) => self.generated_child(folder, name)?,
            // This must answer even if the source has gone, or `unmount` could not reach us.
            None if name == HIDDEN_FOLDER
                && parent == NodeId::ROOT
                && self.daemon.catalog.root.find(name).is_none() =>
            {
                Some(Generated::Hidden(parent))
            }
            None => {
                let folder = self.folder(parent)?;
                match folder.dir.meta(name)? {
                    Some(meta) => return self.found_existing(parent, &folder.dir, name, meta),
                    None if name == HIDDEN_FOLDER => Some(Generated::Hidden(parent)),
                    None => Scope::of_link(parent, name)
                        .filter(|link| self.shows_link(link, &folder, caller))
                        .map(Generated::Link),
                }
            }
        };
        self.found_generated(generated.ok_or(Errno::NOENT)?)
    }

    fn generated_child(&self, folder: Generated, name: &OsStr) -> Result<Option<Generated>> {
        Ok(match folder {
            Generated::Hidden(_) if name == MOUNT_FILE => Some(Generated::MountInfo),
            Generated::Hidden(folder) if name == PROGRAMS_FILE => Some(Generated::Programs(folder)),
            Generated::Hidden(folder) if name == FOLLOW_FILE => Some(Generated::Follow(folder)),
            Generated::Hidden(folder) => {
                let scope = Scope { folder, file: (name != OUT).then(|| name.into()) };
                self.has_program(&scope, &self.folder(folder)?.path).then(|| scope.target())
            }
            Generated::Lines(scope) if name == OUT => Some(Generated::OutLink(scope)),
            Generated::Lines(scope) if name == HIDDEN_OUT => Some(Generated::Out(scope)),
            Generated::Lines(scope) => match LineName::parse(name) {
                Some(line) if self.has_line(&scope, &line)? => Some(Generated::Line(scope, line)),
                _ => None,
            },
            Generated::Out(scope) => match OutFile::named(name) {
                Some(file) if self.has_program(&scope, &self.folder(scope.folder)?.path) => {
                    Some(self.out_file(scope, file)?)
                }
                _ => None,
            },
            _ => return Err(Errno::NOTDIR.into()),
        })
    }

    /// A `.txt` file keeps its folder while it is data, or one typo would take the folder away.
    pub(super) fn has_program(&self, scope: &Scope, folder: &Path) -> bool {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(folder);
        match &scope.file {
            None => catalog.has_current(folder, &settings),
            Some(file) => {
                catalog.exists(&Address::file(folder, file), &settings)
                    && catalog.root.find(folder.join(file)).is_some()
            }
        }
    }

    /// The kernel retries only once after `ESTALE`, which a restless file could outrun.
    /// So that one's name is not cached, and the version that was found is held.
    fn found_existing(&self, parent: NodeId, dir: &Dir, name: &OsStr, meta: Meta) -> Result<Found> {
        let is_fresh = meta.stamp.modified.elapsed().is_ok_and(|age| age < RESTLESS);
        let is_restless = meta.kind == Kind::RegularFile
            && (is_fresh || self.nodes.lock().is_contested(parent, name));
        if !is_restless {
            return Ok(self.found_real(parent, name, meta, Sighting::Cacheable));
        }
        let file = dir.open_file(name, OFlags::PATH, Mode::empty())?;
        let found = self.found_real(parent, name, Meta::of(&file)?, Sighting::Uncached);
        self.nodes.lock().hold(found.attributes.id, file);
        Ok(found)
    }

    pub(super) fn found_real(
        &self,
        parent: NodeId,
        name: &OsStr,
        meta: Meta,
        sighting: Sighting,
    ) -> Found {
        let (id, is_cacheable) =
            (self.nodes.id_of(meta.stamp.identity), sighting != Sighting::Uncached);
        let mut table = self.nodes.lock();
        let generation =
            table.remember(id, (parent, name.into()), &meta, sighting == Sighting::JustMade);
        if let Some(real) = table.real(id) {
            real.is_name_cached |= is_cacheable;
        }
        Found { attributes: Attributes { id, meta }, generation, is_cacheable }
    }

    pub(super) fn found_generated(&self, generated: Generated) -> Result<Found> {
        let id = self.nodes.id_of_generated(&generated);
        let attributes = Attributes { id, meta: self.generated_meta(&generated)? };
        let is_cacheable = generated.kind() != Kind::RegularFile;
        self.nodes.lock().remember_generated(id, generated);
        Ok(Found { attributes, generation: 0, is_cacheable })
    }

    /// Without the size and time of a file in `out/`, which take a look at the run.
    fn generated_meta(&self, generated: &Generated) -> Result<Meta> {
        let template = self.template()?;
        let size = generated.link_target().map_or(0, |target| target.as_os_str().len());
        Ok(Meta {
            stamp: Stamp { size: size as u64, ..template.stamp },
            kind: generated.kind(),
            permissions: generated.permissions(),
            ..template
        })
    }

    /// What all generated entries have in common.
    pub(super) fn template(&self) -> Result<Meta> {
        if let Some(template) = self.template.get() {
            return Ok(*template);
        }
        let root = Meta::of(&self.daemon.catalog.root)?;
        Ok(*self.template.get_or_init(|| Meta {
            stamp: Stamp { modified: self.started, changed: self.started, ..root.stamp },
            links: 1,
            owner: rustix::process::geteuid().as_raw(),
            group: rustix::process::getegid().as_raw(),
            blocks: 0,
            accessed: self.started,
            ..root
        }))
    }

    pub fn attributes(&self, id: NodeId) -> Result<Attributes> {
        let Some(generated) = self.generated(id)? else {
            return Ok(match self.locate(id)? {
                Whereabouts::Named { meta, .. } => Attributes { id, meta },
                Whereabouts::Open(open) => Attributes { id, meta: Meta::of(&open.file)? },
            });
        };
        self.verify(&generated)?;
        let mut meta = self.generated_meta(&generated)?;
        if let Generated::OutFile(scope, file, _) = &generated
            && let Some((size, time)) = self.out_size_and_time(id, scope, *file)
        {
            meta.stamp = Stamp { size, modified: time, changed: time, ..meta.stamp };
            // With fewer blocks than bytes, `cp` and `tar` would take it for a sparse file.
            meta.blocks = size.div_ceil(512);
        }
        Ok(Attributes { id, meta })
    }

    /// Whether a generated entry whose name the kernel has remembered is still there.
    pub(super) fn verify(&self, generated: &Generated) -> Result<()> {
        let exists = match generated {
            Generated::Link(link) => {
                let folder = self.folder(link.folder)?;
                folder.dir.meta(link.link_name())?.is_none() && self.has_link(link, &folder.path)
            }
            Generated::Lines(scope) | Generated::Out(scope) => {
                self.has_program(scope, &self.folder(scope.folder)?.path)
            }
            _ => true,
        };
        if exists { Ok(()) } else { Err(Errno::STALE.into()) }
    }

    pub fn read_link(&self, id: NodeId) -> Result<PathBuf> {
        match self.generated(id)? {
            Some(generated) => {
                self.verify(&generated)?;
                Ok(generated.link_target().ok_or(Errno::INVAL)?)
            }
            None => match self.locate(id)? {
                Whereabouts::Named { dir, name, .. } => Ok(dir.read_link(&name)?),
                Whereabouts::Open(_) => Err(Errno::INVAL.into()),
            },
        }
    }
}
