//! Recognises files that other tools leave next to the user's own.

/// Matches Syncthing, Dropbox and Nextcloud conflict copies, the copies that `git mergetool` makes,
/// and Windows `Zone.Identifier` files.
pub fn is_tool_artifact(name: &str) -> bool {
    let is_conflicted_copy = || {
        let (_, bracketed) = name.split_once(" (")?;
        bracketed.split_once("conflicted copy")?.1.find(')')
    };
    // Exit early: this runs for every rtzbf line, and most names contain none of these bytes.
    if !name.bytes().any(|byte| matches!(byte, b'-' | b':' | b'(' | b'_')) {
        return false;
    }
    name.contains(".sync-conflict-")
        || name.ends_with(":Zone.Identifier")
        || is_conflicted_copy().is_some()
        || mergetool_original(name).is_some()
}

/// Returns `gen.txt` for a `git mergetool` copy like `gen_BASE_123.txt`, where 123 is a PID. The
/// PID must have at least three digits, so that a user's `to_BASE_16.txt` is not taken for a copy.
pub fn mergetool_original(name: &str) -> Option<String> {
    let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    let (rest, pid) = stem.rsplit_once('_')?;
    let (original, version) = rest.rsplit_once('_')?;
    let is_pid = pid.len() >= 3 && pid.bytes().all(|byte| byte.is_ascii_digit());
    (is_pid && matches!(version, "BASE" | "LOCAL" | "REMOTE" | "BACKUP"))
        .then(|| format!("{original}{extension}"))
}

#[cfg(test)]
mod tests {
    use super::is_tool_artifact;

    #[test]
    fn only_conflict_copies_and_zone_identifiers_are_artifacts() {
        let artifacts = [
            "app.sync-conflict-20261221-101500-ABCDEFG.txt",
            "app (Ann's conflicted copy 2026-12-21).txt",
            "app (conflicted copy 2026-12-21 101500).txt",
            "2•out•x:Zone.Identifier",
            "my_app_REMOTE_4711.txt",
        ];
        assert_eq!(artifacts.map(is_tool_artifact), [true; 5]);
        let user_files = [
            "sync-conflict.txt",
            "conflicted copy (2).txt",
            "1•inv•x•Zone.Identifier",
            "to_BASE_16.txt",
        ];
        assert_eq!(user_files.map(is_tool_artifact), [false; 4]);
    }
}
