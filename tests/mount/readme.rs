//! The transcripts in the README and the docs are real.

use std::fs;
use std::path::Path;

use crate::require;
use crate::support::Sandbox;

/// Runs the `console` blocks of a page in one shell, and compares all that it prints with the page.
fn replay(page: &str) {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
    let blocks = text.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let transcript: String = blocks.collect();
    let commands = transcript.lines().filter_map(|line| line.strip_prefix("$ "));
    let script: String =
        commands.map(|command| format!("cat <<'ECHO'\n$ {command}\nECHO\n{command}\n")).collect();
    assert!(!script.is_empty(), "{page} has no transcript");
    let sandbox = Sandbox::new();
    let home = sandbox.work.parent().unwrap().to_str().unwrap();
    let ran = sandbox.try_sh(&format!("set +e; exec 2>&1\n{script}"));
    assert_eq!(ran.stdout.replace(home, "~"), transcript, "{page}");
}

#[test]
fn readme() {
    require!("fuse");
    replay("README.md");
}

#[test]
fn debugging_page() {
    replay("docs/debugging.md");
}

#[test]
fn language_pages() {
    for language in ["rtzbf", "opentxt", "naz", "yate", "ftw"] {
        replay(&format!("docs/languages/{language}.md"));
    }
}
