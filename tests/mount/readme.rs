//! The transcripts in the README and the docs are real.

use std::fs;
use std::path::Path;

use crate::require;
use crate::support::Sandbox;

const GNU: &str = "command cat";
const LANGUAGES: [&str; 5] = ["rtzbf", "opentxt", "naz", "yate", "ftw"];

/// Runs the `console` blocks of a page in one shell, and compares all that it prints with the page.
/// `cat` is the command that stands for `cat`.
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
    let ran = sandbox.try_sh(&format!("set +e; exec 2>&1; cat() {{ {cat} \"$@\"; }}\n{script}"));
    assert_eq!(ran.stdout.replace(home, "~"), transcript, "{page} with {cat}");
}

#[test]
fn readme() {
    require!("fuse");
    replay("README.md", GNU);
}

#[test]
fn debugging_page() {
    replay("docs/debugging.md", GNU);
}

#[test]
fn language_pages() {
    LANGUAGES.iter().for_each(|name| replay(&format!("docs/languages/{name}.md"), GNU));
}

fn replay_all(cat: &str) {
    let languages = LANGUAGES.map(|name| format!("docs/languages/{name}.md"));
    let pages = ["README.md", "docs/debugging.md"].into_iter();
    pages.chain(languages.iter().map(String::as_str)).for_each(|page| replay(page, cat));
}

/// It reads with `sendfile`.
#[test]
fn all_pages_with_the_cat_of_busybox() {
    require!("fuse");
    require!("busybox");
    replay_all("busybox cat");
}

/// It reads with `splice`.
#[test]
fn all_pages_with_the_cat_of_uutils() {
    require!("fuse");
    require!("coreutils");
    replay_all("coreutils cat");
}
