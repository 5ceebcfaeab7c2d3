-- Times are nanoseconds since 1970. Digests are 64-bit FNV-1a.

-- The files and folders that the other tables refer to, as a tree. `/` has ID 0 and no row.
-- `folded` is the name in lower case, for case-insensitive disks. `since` is when the entry was
-- moved here, or 0. Two rows have the same name if a folder was moved to the path of a removed one.
-- `placeholder` is set while a folder has left this path and its new path is not known.
CREATE TABLE paths (
    id INTEGER PRIMARY KEY AUTOINCREMENT, parent INTEGER, name BLOB NOT NULL, folded BLOB NOT NULL,
    placeholder BLOB, since INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX paths_by_parent ON paths (parent, name, placeholder, since);
CREATE INDEX paths_by_name ON paths (folded, parent);
CREATE INDEX placeholders ON paths (placeholder) WHERE placeholder IS NOT NULL;

-- The folder `path` was called `name` in `parent` until it was moved. If it had that name several
-- times, `since` is the start of the first period and `until` is the end of the last.
CREATE TABLE former_names (
    parent INTEGER, folded BLOB, name BLOB, path INTEGER,
    since INTEGER NOT NULL, until INTEGER NOT NULL,
    PRIMARY KEY (parent, folded, name, path)
) WITHOUT ROWID;
CREATE INDEX former_names_by_path ON former_names (path);

-- Saved versions. `file` is the file that holds the contents, and `footprint` is its disk usage.
CREATE TABLE versions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, path INTEGER NOT NULL, number INTEGER NOT NULL,
    saved INTEGER NOT NULL, size INTEGER NOT NULL, author TEXT NOT NULL, cause TEXT NOT NULL,
    file TEXT NOT NULL, footprint INTEGER NOT NULL
);
CREATE INDEX versions_by_path ON versions (path, number);
CREATE INDEX versions_by_age ON versions (author, saved);

-- The runs, edits and undos that changed files. The process that records one finds its row by `key`.
-- `undoing` is the chain that an undo reverts. It is cleared when the undo is complete.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, kind TEXT NOT NULL,
    chain TEXT NOT NULL, program INTEGER NOT NULL, time INTEGER NOT NULL, undoing TEXT
);
CREATE INDEX runs_by_chain ON runs (chain);
CREATE INDEX runs_by_program ON runs (program);
CREATE INDEX incomplete_undos ON runs (undoing) WHERE undoing IS NOT NULL;

-- A step is a run's consecutive writes to one file. A NULL digest means that there was no file.
-- `version` is the ID of the saved old contents, which may have been deleted since.
CREATE TABLE steps (
    run INTEGER, number INTEGER, path INTEGER NOT NULL, time INTEGER NOT NULL, version INTEGER,
    old_digest INTEGER, new_digest INTEGER, has_ended INTEGER NOT NULL,
    PRIMARY KEY (run, number)
) WITHOUT ROWID;
CREATE INDEX steps_by_path ON steps (path, time);

-- The files that were restored in the last hour. `size` and `mtime` are NULL for a removal.
CREATE TABLE restore_markers (
    time INTEGER NOT NULL, path BLOB NOT NULL, size INTEGER, mtime INTEGER, rerun TEXT NOT NULL
);
CREATE INDEX restore_markers_by_time ON restore_markers (time);

-- For each path, a hash of the contents that a run last wrote there.
CREATE TABLE run_outputs (
    id INTEGER PRIMARY KEY, path_digest INTEGER NOT NULL UNIQUE, digest INTEGER NOT NULL
);

-- The programs that may not write. A NULL `reason` means that this inode may, even if its copies may not.
CREATE TABLE holds (
    id INTEGER PRIMARY KEY, digest INTEGER NOT NULL, mtime INTEGER NOT NULL, inode INTEGER NOT NULL,
    reason TEXT, UNIQUE (digest, mtime, inode)
);

-- Running totals, so that saving a version needs no table scan: the disk usage of each author's
-- versions, and the number of rows in `runs` and `steps`.
CREATE TABLE totals (name TEXT PRIMARY KEY, total INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO totals VALUES ('person', 0), ('run', 0), ('rows', 0);
CREATE TRIGGER version_added AFTER INSERT ON versions
    BEGIN UPDATE totals SET total = total + new.footprint WHERE name = new.author; END;
CREATE TRIGGER version_deleted AFTER DELETE ON versions
    BEGIN UPDATE totals SET total = total - old.footprint WHERE name = old.author; END;
CREATE TRIGGER run_added AFTER INSERT ON runs
    BEGIN UPDATE totals SET total = total + 1 WHERE name = 'rows'; END;
CREATE TRIGGER run_deleted AFTER DELETE ON runs
    BEGIN UPDATE totals SET total = total - 1 WHERE name = 'rows'; END;
CREATE TRIGGER step_added AFTER INSERT ON steps
    BEGIN UPDATE totals SET total = total + 1 WHERE name = 'rows'; END;
CREATE TRIGGER step_deleted AFTER DELETE ON steps
    BEGIN UPDATE totals SET total = total - 1 WHERE name = 'rows'; END;

PRAGMA user_version = 2;
