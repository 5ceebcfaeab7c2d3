//! Moving entries.

use std::ffi::OsStr;
use std::path::Path;

use rustix::fs::{RenameFlags, renameat_with};
use rustix::io::Errno;

use super::generated::{Generated, OUT, Scope};
use super::names::parse_line;
use super::real::Folder;
use super::{Caller, NodeId, Result, View};
use crate::daemon::Act;
use crate::disk::{Kind, Meta, lock_name};
use crate::lang::rtzbf::names;

impl View {
    pub fn rename(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
        caller: &dyn Caller,
    ) -> Result<()> {
        match (self.generated(from.0)?, self.generated(to.0)?) {
            (None, None) => match self.rename_link(from, to, flags)? {
                true => Ok(()),
                false => self.rename_real(from, to, flags, caller),
            },
            (Some(Generated::Lines(scope)), _) if from.0 == to.0 && from.1 != OUT => {
                if !RenameFlags::NOREPLACE.contains(flags) {
                    return Err(Errno::INVAL.into());
                }
                self.edit_lines(
                    &scope,
                    Some(&parse_line(from.1)?),
                    Some(&parse_line(to.1)?),
                    caller,
                )
            }
            // `mv` then creates the one and removes the other, which moves a line between programs.
            (None | Some(Generated::Lines(_)), None | Some(Generated::Lines(_)))
                if from.1 != OUT =>
            {
                Err(Errno::XDEV.into())
            }
            _ => Err(Errno::PERM.into()),
        }
    }

    /// Whether this was a move of a generated link, or onto one, which stores nothing.
    fn rename_link(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
    ) -> Result<bool> {
        let (old, new) = (Scope::of_link(from.0, from.1), Scope::of_link(to.0, to.1));
        if old.is_none() && new.is_none() {
            return Ok(false);
        }
        let folder = self.folder(from.0)?;
        match (folder.dir.meta(from.1)?, old, new) {
            (None, Some(old), new) if self.has_link(&old, &folder.path) => {
                let new = new
                    .filter(|new| new.file == old.file && !flags.contains(RenameFlags::EXCHANGE))
                    .ok_or(Errno::PERM)?;
                self.remove_link(&old, &folder.path);
                self.recreate_link(&new);
            }
            // `ln -sf` and rsync make a link under another name first.
            (Some(Meta { kind: Kind::Symlink, .. }), _, Some(new))
                if folder.dir.read_link(from.1)? == new.link_target()
                    && self.folder(to.0)?.dir.meta(to.1)?.is_none() =>
            {
                folder.dir.remove(from.1)?;
                self.note_deleted(from.0, from.1);
                self.recreate_link(&new);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn rename_real(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
        caller: &dyn Caller,
    ) -> Result<()> {
        let _renames = self.nodes.renames.write();
        let (source, target) = (self.folder_while_locked(from.0)?, self.folder_while_locked(to.0)?);
        let _turn = lock_name(to.1);
        renameat_with(&source.dir, from.1, &target.dir, to.1, flags)?;
        let left = flags.contains(RenameFlags::EXCHANGE).then(|| source.dir.find(from.1)).flatten();
        self.echoes.note((from.0, from.1.into()), left.as_ref());
        self.echoes.note((to.0, to.1.into()), target.dir.find(to.1).as_ref());
        let mut table = self.nodes.lock();
        // The kernel has looked both names up first.
        let has_replaced = table.child(to.0, to.1).is_some();
        let kind = table.child(from.0, from.1).and_then(|moved| Some(table.real(moved)?.kind));
        drop(table);
        // Renaming a line is the commonest edit, and rtzbf writes nothing whoever has done it.
        let is_line = |name: &OsStr| name.to_str().is_some_and(names::is_line);
        if kind != Some(Kind::RegularFile) || !is_line(from.1) || !is_line(to.1) {
            self.note_move((&source, from.1), (&target, to.1), has_replaced, caller);
        }
        let (from, to) = ((from.0, from.1.into()), (to.0, to.1.into()));
        let mut table = self.nodes.lock();
        let moved = table.remove_name(&from);
        if !flags.contains(RenameFlags::EXCHANGE) {
            table.note_deleted(&to);
        } else if let Some(other) = table.remove_name(&to) {
            table.add_name(other, from);
        }
        if let Some(moved) = moved {
            table.add_name(moved, to);
        }
        Ok(())
    }

    fn note_move(
        &self,
        from: (&Folder, &OsStr),
        to: (&Folder, &OsStr),
        has_replaced: bool,
        caller: &dyn Caller,
    ) {
        let Some(entry) = &to.0.dir.find(to.1) else { return };
        let [old, new] = [from, to].map(|(folder, name)| (folder.identity, name));
        self.note(caller, Act::Moved { from: old, to: new, entry, has_replaced });
        if entry.kind != Kind::Directory {
            return;
        }
        let [old, new] = [from, to].map(|(folder, name)| folder.path.join(name));
        if from.0.dir.find(from.1).is_none() {
            return self.daemon.folder_moved(&old, &new);
        }
        // An exchange, which takes three moves to tell. No real folder has this name.
        let aside = Path::new("\0");
        for (from, to) in [(&*new, aside), (&old, &new), (aside, &old)] {
            self.daemon.folder_moved(from, to);
        }
    }
}
