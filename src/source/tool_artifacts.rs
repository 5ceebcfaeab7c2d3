//! Recognises files that other tools leave next to the user's own.

/// Matches Syncthing, Dropbox and Nextcloud conflict copies, and Windows `Zone.Identifier` files.
pub fn is_tool_artifact(name: &str) -> bool {
    let is_conflicted_copy = || {
        let (_, bracketed) = name.split_once(" (")?;
        bracketed.split_once("conflicted copy")?.1.find(')')
    };
    // Exit early: this runs for every rtzbf line, and most names contain none of these bytes.
    if !name.bytes().any(|byte| matches!(byte, b'-' | b':' | b'(')) {
        return false;
    }
    name.contains(".sync-conflict-")
        || name.ends_with(":Zone.Identifier")
        || is_conflicted_copy().is_some()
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
        ];
        assert_eq!(artifacts.map(is_tool_artifact), [true; 4]);
        let user_files =
            ["sync-conflict.txt", "conflicted copy (2).txt", "1•inv•x•Zone.Identifier"];
        assert_eq!(user_files.map(is_tool_artifact), [false; 3]);
    }
}
