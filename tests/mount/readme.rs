//! The transcripts in the README and the docs match what the commands print.

use std::fs;
use std::path::Path;

use crate::require;
use crate::support::Sandbox;

const GNU_CAT: &str = "command cat";
const LANGUAGES: [&str; 5] = ["rtzbf", "opentxt", "naz", "yate", "ftw"];

/// Runs the `console` blocks of a page in one shell, and compares the output with the page. The
/// argument `cat` is the command to run wherever the page calls `cat`.
fn replay(page: &str, cat: &str) {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
    let blocks = text.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let transcript: String = blocks.collect();
    let commands = transcript.lines().filter_map(|line| line.strip_prefix("$ "));
    let script: String =
        commands.map(|command| format!("cat <<'ECHO'\n$ {command}\nECHO\n{command}\n")).collect();
    assert!(!script.is_empty(), "{page} has no transcript");
    let sandbox = Sandbox::new();
    let home = sandbox.work.parent().unwrap().to_str().unwrap();
    let result = sandbox.try_sh(&format!("set +e; exec 2>&1; cat() {{ {cat} \"$@\"; }}\n{script}"));
    assert_eq!(result.stdout.replace(home, "~"), transcript, "{page} with {cat}");
}

#[test]
fn the_readme_transcript_matches() {
    require!("fuse");
    replay("README.md", GNU_CAT);
}

#[test]
fn the_debugging_page_transcript_matches() {
    require!("fuse");
    replay("docs/debugging.md", GNU_CAT);
}

#[test]
fn the_running_and_words_page_transcripts_match() {
    replay("docs/running.md", GNU_CAT);
    replay("docs/words.md", GNU_CAT);
}

#[test]
fn the_testing_page_transcript_matches() {
    replay("docs/testing.md", GNU_CAT);
}

#[test]
fn the_language_page_transcripts_match() {
    LANGUAGES.iter().for_each(|name| replay(&format!("docs/languages/{name}.md"), GNU_CAT));
}

fn replay_all(cat: &str) {
    let languages = LANGUAGES.map(|name| format!("docs/languages/{name}.md"));
    let pages = ["README.md", "docs/debugging.md"].into_iter();
    pages.chain(languages.iter().map(String::as_str)).for_each(|page| replay(page, cat));
}

/// The `cat` of BusyBox reads with `sendfile`.
#[test]
fn all_transcripts_match_with_busybox_cat() {
    require!("fuse");
    require!("busybox");
    replay_all("busybox cat");
}

/// The `cat` of uutils reads with `splice`.
#[test]
fn all_transcripts_match_with_uutils_cat() {
    require!("fuse");
    require!("coreutils");
    replay_all("coreutils cat");
}
