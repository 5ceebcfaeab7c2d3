//! Tests of parsing esofs.yaml and of inheritance between folders.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::{prop_assert, proptest};
use proptest::sample::select;

use super::{RunSettings, Settings, parse};
use crate::disk::Kind;
use crate::lang::testing::seeded_config;
use crate::run::{JobOptions, Limits};
use crate::source::ColourMode;

fn with_yaml(settings: Settings, text: &str) -> Settings {
    settings.with_file(parse("esofs.yaml", text.as_bytes()).map(Arc::new).map_err(Arc::from))
}

fn from_yaml(text: &str) -> Settings {
    with_yaml(Settings::default(), text)
}

fn subfolder(parent: &Settings, name: &str) -> Settings {
    parent.clone().for_subfolder(OsStr::new(name))
}

fn ignores_file(settings: &Settings, name: &str) -> bool {
    settings.ignores(OsStr::new(name), Kind::RegularFile)
}

fn render_error(text: &str) -> String {
    parse("esofs.yaml", text.as_bytes()).unwrap_err().render(ColourMode::Plain)
}

#[test]
fn program_keys_override_folder_keys() {
    let text = "stdin: 007\ndelay: 5\nlimits: {cpu: 30s, output: 16MiB}\n\
                programs:\n  a.naz: {unlimited: yes, stdin: no, seed: 4, limits: {cpu: none}}\n";
    let settings = from_yaml(text);
    let program = settings.run_settings(Some(OsStr::new("a.naz")));
    let lines = settings.run_settings(None);
    assert_eq!((program.limits.cpu, program.limits.output), (Some(Duration::MAX), Some(16 << 20)));
    let JobOptions { lang_options, seed, delay, .. } = program.options;
    assert_eq!((lang_options.unlimited, seed, delay), (true, Some(4), Duration::ZERO));
    assert_eq!((program.stdin.as_slice(), lines.stdin.as_slice()), (&b"no"[..], &b"007"[..]));
    assert_eq!(lines.options.delay, Duration::from_millis(5));
}

#[test]
fn subfolders_inherit_only_some_keys() {
    let text = "entry: a.txt\nstdin: x\nautorun: false\nlinks: false\ndebounce: 1s\n\
                limits: {files: 3, chain: 4}";
    let child = with_yaml(subfolder(&from_yaml(text), "sub"), "links: true\nlimits: {files: 9}");
    assert_eq!((child.autorun(), child.links, child.entry()), (false, true, None));
    assert_eq!(child.debounce, Duration::from_secs(1));
    let RunSettings { limits, stdin, .. } = child.run_settings(None);
    assert_eq!((limits.files, limits.chain, stdin.as_slice().len()), (Some(9), Some(4), 0));
}

#[test]
fn ignore_follows_gitignore() {
    let root = from_yaml("ignore: [drafts/, '*.old.txt', /top.txt, sub/inner.txt]");
    let sub = subfolder(&root, "sub");
    let names = ["drafts", "a.old.txt", "top.txt", "inner.txt", ".dot"];
    assert_eq!(names.map(|name| ignores_file(&root, name)), [false, true, true, false, true]);
    let names = ["a.old.txt", "top.txt", "inner.txt"];
    assert_eq!(names.map(|name| ignores_file(&sub, name)), [true, false, true]);
    assert!(subfolder(&subfolder(&sub, "drafts"), "deeper").is_ignored);
}

#[test]
fn ignore_patterns_keep_hashes_and_trailing_spaces() {
    let root = from_yaml("ignore: ['#a', 'b ', ./c, '{d,e}', 'f/**']");
    let is_ignored = |name| root.ignores(OsStr::new(name), Kind::Directory);
    assert_eq!(["#a", "b ", "c", "d", "e"].map(is_ignored), [true; 5]);
    assert_eq!(["b", "f", "other"].map(is_ignored), [false; 3]);
    assert!(ignores_file(&subfolder(&root, "f"), "any"));
    let no_folders = from_yaml("ignore: [/]");
    assert!(no_folders.ignores(OsStr::new("a"), Kind::Directory));
    assert!(!ignores_file(&no_folders, "a"));
}

#[test]
fn the_last_matching_pattern_in_the_nearest_file_wins() {
    let many: String = (0..40).map(|number| format!("x{number}, ")).collect();
    let text = format!("ignore: ['!early.txt', '*.txt', {many} '!keep*', keep-not.txt, '\\!a']");
    let root = from_yaml(&text);
    let names = ["early.txt", "keep.txt", "keep-not.txt", "!a", "a"];
    assert_eq!(names.map(|name| ignores_file(&root, name)), [true, false, true, true, false]);
    let child = with_yaml(subfolder(&root, "sub"), "ignore: ['!early.txt', keep.txt]");
    assert_eq!(names.map(|name| ignores_file(&child, name)), [false, true, true, true, false]);
}

#[test]
fn a_ceiling_can_only_be_lowered() {
    let root = from_yaml("ceiling: {autorun: false, cpu: 30s, disk: 16MiB}");
    let text = "autorun: true\nlimits: {cpu: none}\nceiling: {autorun: true, cpu: 1h, disk: 1MiB}\n\
                programs: {a.txt: {limits: {disk: none, files: 5000}}}";
    let child = with_yaml(subfolder(&root, "sub"), text);
    let settings = child.run_settings(Some(OsStr::new("a.txt")));
    let limits = Limits::DAEMON.with_overrides(settings.limits).capped_by(settings.ceiling);
    assert!(!child.autorun());
    assert_eq!((limits.cpu.as_secs(), limits.disk, limits.files), (30, 1 << 20, 5000));
    assert!(render_error("\nceiling: {cpus: 1s}").contains("esofs.yaml:2:11"));
}

#[test]
fn an_empty_settings_file_is_valid() {
    let empty_keys = "limits:\nignore:\nprograms:\n  a.naz:\ntests:\n";
    for text in ["", "# only a comment\n", "---\n", empty_keys] {
        assert!(parse("esofs.yaml", text.as_bytes()).is_ok(), "{text:?}");
    }
}

#[test]
fn errors_name_the_line_and_a_remedy() {
    let cases = [
        ("stdin: x\nautorn: true", "esofs.yaml:2:1", "did you mean `autorun`?"),
        ("limits:\n  cpu: 1s\n  banana: 1", "esofs.yaml:3:3", "the keys here are cpu, wall"),
        ("\nlimits: {cpu: 30}", "esofs.yaml:2:15", "a time such as 30s"),
        ("limits:\n  output: lots", "esofs.yaml:2:11", "a size such as 16MiB"),
        ("programs:\n  é.txt: {language: nazz}", "esofs.yaml:2:21", "did you mean `naz`?"),
        ("entry: ../a.txt", "esofs.yaml:1:8", "a file in this folder"),
        ("links: maybe", "esofs.yaml:1:8", "true or false"),
        ("ignore: ['[a']", "esofs.yaml:1:10", "not a pattern"),
        ("limits:\n\tcpu: 1s", "esofs.yaml:2:1", "spaces, not tabs"),
        ("entry:\u{a0}a.txt", "esofs.yaml:1:1", "no-break space"),
        ("```yaml\nentry: a.txt\n```", "esofs.yaml:1:1", "Markdown"),
        ("- a", "esofs.yaml:1:1", "keys such as `entry:`"),
    ];
    for (text, location, remedy) in cases {
        let rendered = render_error(text);
        assert!(rendered.contains(location) && rendered.contains(remedy), "{rendered}");
    }
}

#[test]
fn a_file_over_the_parser_limits_is_rejected() {
    assert!(render_error(&"[".repeat(5000)).contains("brackets"));
    let aliases = format!("stdin: &a {}\nignore: [{}]", "x".repeat(100_000), "*a,".repeat(1000));
    assert!(render_error(&aliases).contains("aliases"));
    assert!(render_error(&format!("ignore: [{}]", "a,".repeat(1001))).contains("1000 patterns"));
    assert!(render_error(&"#".repeat(1 << 21)).contains("1 MiB"));
}

const YAML_FRAGMENTS: &[&str] = &[
    "limits", "cpu", "ignore", "tests", ": ", "\n", "  ", "- ", "{", "}", "[", "]", "é", "\"",
    "&a", "*a", "1e999", "\u{85}", "\u{2028}",
];

proptest! {
    #![proptest_config(seeded_config(1000))]

    #[test]
    fn every_parse_error_has_a_location(words in vec(select(YAML_FRAGMENTS), 0..14)) {
        if let Err(error) = parse("esofs.yaml", words.concat().as_bytes()) {
            prop_assert!(error.location.is_some());
        }
    }
}

#[test]
fn stdin_and_stdin_from_are_mutually_exclusive() {
    let text = "stdin_from: ./in/n\nprograms:\n  a.naz: {stdin: x}\n";
    let settings = from_yaml(text);
    let program = settings.run_settings(Some(OsStr::new("a.naz")));
    let lines = settings.run_settings(None);
    assert_eq!((program.stdin.as_slice(), program.stdin_from), (&b"x"[..], None));
    assert_eq!(lines.stdin_from, Some("in/n".into()));

    let both = render_error(&format!("{text}  b.naz:\n    stdin: x\n    stdin_from: y"));
    assert!(both.contains("`b.naz` has both") && both.contains("esofs.yaml:6:5"), "{both}");
}

#[test]
fn null_leaves_a_key_unset() {
    let parent = from_yaml("autorun: false\nlimits: {files: 3}");
    for null in ["~", "null", ""] {
        let keys = "entry autorun debounce stdin_from ignore limits ceiling programs tests";
        let all: String = keys.split(' ').map(|key| format!("{key}: {null}\n")).collect();
        let nested =
            format!("limits:\n  files: {null}\nprograms:\n  a.naz: {null}\ntests:\n- exit: {null}");
        for text in [all, nested] {
            let settings = with_yaml(subfolder(&parent, "sub"), &text);
            assert_eq!(settings.error, None);
            assert_eq!((settings.entry(), settings.autorun()), (None, false));
            assert_eq!(settings.run_settings(Some(OsStr::new("a.naz"))).limits.files, Some(3));
        }
    }
    assert_eq!(from_yaml("entry: 'null'").entry(), Some(OsStr::new("null")));
}

#[test]
fn an_empty_pattern_and_a_repeated_program_are_errors_with_their_line() {
    for item in ["", "#*#", "!keep.txt", "''"] {
        let error = render_error(&format!("ignore:\n  - old/\n  - {item}\n"));
        assert!(error.contains("is empty") && error.contains("esofs.yaml:3:"), "{error}");
    }
    let error = render_error("programs:\n  a.txt: {seed: 1}\n  b.txt: {}\n  a.txt: {seed: 2}");
    assert!(error.contains("`a.txt` appears twice") && error.contains("esofs.yaml:4:3"), "{error}");
}
