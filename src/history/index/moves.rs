//! Applies folder moves to the `paths` table, which stores paths as a tree.
//!
//! A path that contains a NUL is a placeholder: a temporary destination for a folder whose new path
//! is not known yet. The folder's row keeps its old name until the real destination is recorded.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rusqlite::ToSql;

use super::paths::{ROOT, names};
use super::{Index, PathId, Timestamp};
use crate::disk::{fold_case, split_path};
use crate::history::error::StoreResult;

fn as_placeholder(path: &Path) -> Option<&[u8]> {
    Some(path.as_os_str().as_bytes()).filter(|bytes| bytes.contains(&0))
}

impl Index {
    /// Records that the folder `from` moved to `to` at `time`. Its descendants' rows stay the same.
    pub fn move_folder(&self, from: &Path, to: &Path, time: Timestamp) -> StoreResult {
        let folders = self.folders_at(from)?;
        let for_each = |sql, value: &dyn ToSql| {
            folders.iter().try_for_each(|folder| self.execute(sql, (folder, value)).map(drop))
        };
        if let Some(placeholder) = as_placeholder(to) {
            return for_each("UPDATE paths SET placeholder = ?2 WHERE id = ?1", &placeholder);
        }
        let add_former_name = "INSERT INTO former_names
            SELECT parent, folded, name, id, since, ?2 FROM paths WHERE id = ?1
            ON CONFLICT DO UPDATE SET until = excluded.until";
        for_each(add_former_name, &time)?;
        // Detach the folders first, because `to` may be below `from`.
        for_each(
            "UPDATE paths SET parent = NULL, placeholder = NULL, since = ?2 WHERE id = ?1",
            &time,
        )?;
        let (parent, name) = split_path(to);
        for folder in folders {
            let sql = "UPDATE paths SET parent = ?, name = ?, folded = ? WHERE id = ?";
            let (parent, name) = (self.ensure_path(parent)?, name.as_bytes());
            self.execute(sql, (parent, name, fold_case(name), folder))?;
        }
        Ok(())
    }

    /// Returns the folder at `path`, plus any removed folders that had the same path before it.
    /// `path` may be a placeholder, or lie below one.
    fn folders_at(&self, path: &Path) -> StoreResult<Vec<PathId>> {
        let (mut folders, mut rest) = (vec![ROOT], path);
        for top in path.ancestors() {
            let Some(placeholder) = as_placeholder(top) else { break };
            folders = self.values("SELECT id FROM paths WHERE placeholder = ?", [placeholder])?;
            rest = path.strip_prefix(top).unwrap_or(path);
            if !folders.is_empty() {
                break;
            }
        }
        let sql = "SELECT id FROM paths WHERE parent = ? AND name = ? AND placeholder IS NULL";
        names(rest).try_fold(folders, |parents, name| {
            let children = parents.iter().map(|parent| self.values(sql, (parent, name)));
            Ok(children.collect::<StoreResult<Vec<_>>>()?.concat())
        })
    }
}
