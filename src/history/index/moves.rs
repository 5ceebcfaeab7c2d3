//! Applies folder moves to the tree of paths.
//!
//! A path that contains a NUL is a placeholder for a folder that has left its path, but has not
//! been found elsewhere yet. Such a folder keeps its old name, which a new folder may share.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::paths::folded;
use super::{Index, PathId, Timestamp};
use crate::disk::split_path;
use crate::history::error::StoreResult;

fn as_placeholder(path: &Path) -> Option<&[u8]> {
    Some(path.as_os_str().as_bytes()).filter(|bytes| bytes.contains(&0))
}

impl Index {
    /// Records that the folder `from` moved to `to` at `time`. This changes one row of `paths`,
    /// unless the history also knows an earlier folder at `to`. Then the two are merged.
    pub fn move_folder(&self, from: &Path, to: &Path, time: Timestamp) -> StoreResult {
        let Some(folder) = self.moved_folder(from)? else { return Ok(()) };
        if let Some(placeholder) = as_placeholder(to) {
            let sql = "UPDATE paths SET placeholder = ? WHERE id = ?";
            return self.execute(sql, (placeholder, folder)).map(drop);
        }
        let sql = "INSERT INTO former_names
            SELECT parent, folded, name, id, since, ? FROM paths WHERE id = ?
            ON CONFLICT DO UPDATE SET until = excluded.until";
        self.execute(sql, (time, folder))?;
        // Detach the folder first, because `to` may be above or below `from`.
        self.execute("UPDATE paths SET parent = NULL, placeholder = NULL WHERE id = ?", [folder])?;
        let (parent, name) = split_path(to);
        let (parent, name) = (self.ensure_path(parent)?, name.as_bytes());
        if let Some(earlier) = self.child(parent, name)? {
            return self.merge(folder, earlier);
        }
        let sql = "UPDATE paths SET parent = ?, name = ?, folded = ?, since = ? WHERE id = ?";
        self.execute(sql, (parent, name, folded(name), time, folder)).map(drop)
    }

    /// Like [`Self::path_id`], but `path` may also be a placeholder or lie below one.
    fn moved_folder(&self, path: &Path) -> StoreResult<Option<PathId>> {
        if as_placeholder(path).is_none() {
            return self.path_id(path);
        }
        for top in path.ancestors() {
            let sql = "SELECT id FROM paths WHERE placeholder = ?";
            if let Some(id) = self.optional_value(sql, [top.as_os_str().as_bytes()])? {
                return self.descendant(id, path.strip_prefix(top).unwrap_or(path));
            }
        }
        Ok(None)
    }

    /// Moves all that the subtree `from` has into the subtree `to`, and deletes `from`.
    fn merge(&self, from: PathId, to: PathId) -> StoreResult {
        let mut pairs = vec![(from, to)];
        while let Some((from, to)) = pairs.pop() {
            let sql = "SELECT a.id, b.id FROM paths AS a JOIN paths AS b ON b.name = a.name
                WHERE a.parent = ?1 AND b.parent = ?2 AND coalesce(a.placeholder, b.placeholder) IS NULL";
            for (child, namesake) in self.rows::<(PathId, PathId)>(sql, (from, to))? {
                self.execute("UPDATE paths SET parent = NULL WHERE id = ?", [child])?;
                pairs.push((child, namesake));
            }
            if self.execute("UPDATE versions SET path = ?2 WHERE path = ?1", (from, to))? > 0 {
                self.make_numbers_distinct(to)?;
            }
            for sql in [
                "UPDATE paths SET parent = ?2 WHERE parent = ?1",
                "UPDATE steps SET path = ?2 WHERE path = ?1",
                "UPDATE runs SET program = ?2 WHERE program = ?1",
                "UPDATE OR REPLACE former_names SET path = ?2 WHERE path = ?1",
                "UPDATE OR REPLACE former_names SET parent = ?2 WHERE parent = ?1",
            ] {
                self.execute(sql, (from, to))?;
            }
            self.execute("DELETE FROM paths WHERE id = ?", [from])?;
        }
        Ok(())
    }
}
