//! Renaming real entries.

use std::ffi::OsStr;

use rustix::fs::{RenameFlags, renameat_with};

use super::RealEntries;
use crate::disk::{Kind, lock_name};
use crate::history::folder_index::FolderMove;
use crate::lang::rtzbf::names;
use crate::planner::write_policy::Operation;
use crate::view::{Caller, EntryRef, ResolvedFolder, Result};

impl RealEntries {
    pub fn rename(
        &self,
        from: EntryRef,
        to: EntryRef,
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<()> {
        let nodes = &self.backing.nodes;
        let _rename_lock = nodes.rename_lock.write();
        let source = self.backing.folder_locked(from.0)?;
        let target = match to.0 == from.0 {
            true => source.clone(),
            false => self.backing.folder_locked(to.0)?,
        };
        let _name_lock = lock_name(to.1);
        let mut table = nodes.lock();
        // The kernel looks up the name before a rename, so the table knows it.
        let kind = table.child(from.0, from.1).and_then(|moved| Some(table.real(moved)?.kind));
        drop(table);

        let rename = || Ok(renameat_with(&source.dir, from.1, &target.dir, to.1, flags)?);
        let swapped_in = if flags.contains(RenameFlags::EXCHANGE) {
            rename().map(|()| source.dir.stat(from.1))?
        } else {
            self.with_removal(&target, to.1, rename).map(|()| None)?
        };
        let (old, new) = ((from.0, from.1.to_owned()), (to.0, to.1.to_owned()));
        nodes.own_changes.record(old.clone(), swapped_in.as_ref());
        nodes.own_changes.record(new.clone(), target.dir.stat(to.1).as_ref());
        // Who changed a file is recorded only to decide whether the runs it triggers may write.
        // rtzbf cannot write files, so skip that for the most common edit: renaming an rtzbf line.
        let is_line = |name: &OsStr| name.to_str().is_some_and(names::is_line);
        if kind != Some(Kind::RegularFile) || !is_line(from.1) || !is_line(to.1) {
            self.record_move((&source, from.1), (&target, to.1), caller);
        }

        let mut table = nodes.lock();
        let (moved, exchanged) = (table.remove_name(&old), table.remove_name(&new));
        exchanged.into_iter().for_each(|other| table.add_name(other, old.clone()));
        moved.into_iter().for_each(|moved| table.add_name(moved, new.clone()));
        Ok(())
    }

    fn record_move(
        &self,
        from: (&ResolvedFolder, &OsStr),
        to: (&ResolvedFolder, &OsStr),
        caller: Caller,
    ) {
        let Some(entry) = &to.0.dir.stat(to.1) else { return };
        let [old, new] = [from, to].map(|(folder, name)| folder.path.join(name));
        self.backing.record_op(caller, Operation::Rename(old.clone(), new.clone(), entry.into()));
        if entry.kind != Kind::Directory {
            return;
        }
        let mut moves = vec![FolderMove { from: old.clone(), to: new.clone() }];
        let is_exchange = from.0.dir.stat(from.1).is_some();
        moves.extend(is_exchange.then_some(FolderMove { from: new, to: old }));
        self.backing.daemon.folders_moved(&moves);
    }
}
