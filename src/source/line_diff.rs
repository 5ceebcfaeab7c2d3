//! Compares two texts line by line.

use std::time::{Duration, Instant};

use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::udiff::UnifiedHunkHeader;
use similar::{DiffOp, DiffTag, group_diff_ops};

const CONTEXT_LINES: usize = 3;

/// Returns the edits that turn `old` into `new`. After `timeout`, it settles for larger ones.
pub fn diff_lines(old: &[&[u8]], new: &[&[u8]], timeout: Duration) -> Vec<DiffOp> {
    // The crate's simpler functions compile in all of its algorithms, a megabyte of code.
    let mut hook = Compact::new(Replace::new(Capture::new()), old, new);
    let deadline = Some(Instant::now() + timeout);
    let Ok(()) = myers::diff_deadline(&mut hook, old, 0..old.len(), new, 0..new.len(), deadline);
    hook.into_inner().into_inner().into_ops()
}

/// Returns the hunks of a unified diff, without the two lines that name the files.
pub fn unified_diff(old: &str, new: &str, timeout: Duration) -> String {
    let [old, new] =
        [old, new].map(|text| Vec::from_iter(text.split_inclusive('\n').map(str::as_bytes)));
    let mut diff = String::new();
    for hunk in group_diff_ops(diff_lines(&old, &new, timeout), CONTEXT_LINES) {
        diff += &format!("{}\n", UnifiedHunkHeader::new(&hunk));
        for (tag, removed, added) in hunk.iter().map(DiffOp::as_tag_tuple) {
            let (sign, added) = if tag == DiffTag::Equal { (" ", 0..0) } else { ("-", added) };
            let removed = old[removed].iter().map(|line| (sign, line));
            for (sign, line) in removed.chain(new[added].iter().map(|line| ("+", line))) {
                let end =
                    if line.ends_with(b"\n") { "" } else { "\n\\ No newline at end of file\n" };
                diff.extend([sign, &String::from_utf8_lossy(line), end]);
            }
        }
    }
    diff
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use proptest::prelude::proptest;
    use similar::TextDiff;

    use crate::lang::testing::seeded_config;

    proptest! {
        #![proptest_config(seeded_config(200))]

        #[test]
        fn the_unified_diff_is_that_of_the_library(old in "([ab]?\n){0,20}c?", new in "([ab]?\n){0,20}c?") {
            let expected = TextDiff::from_lines(&old, &new).unified_diff().to_string();
            assert_eq!(super::unified_diff(&old, &new, Duration::from_secs(60)), expected);
        }
    }
}
