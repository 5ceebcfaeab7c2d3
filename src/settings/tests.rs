use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::{prop_assert, proptest};
use proptest::sample::select;

use super::{Settings, parse};
use crate::disk::Kind;
use crate::lang::testing::seeded;
use crate::run::Limits;
use crate::source::Palette;

fn applied(settings: Settings, text: &str) -> Settings {
    settings.with(parse("esofs.yaml", text.as_bytes()).map(Arc::new).map_err(Arc::from))
}

fn error(text: &str) -> String {
    parse("esofs.yaml", text.as_bytes()).unwrap_err().render(Palette::Plain)
}

#[test]
fn a_program_gets_its_own_keys_over_its_folders() {
    let text = "stdin: 007\ndelay: 5\nlimits: {cpu: 30s, output: 16MiB}\n\
                programs:\n  a.naz: {unlimited: yes, stdin: no, seed: 4, limits: {cpu: none}}\n";
    let settings = applied(Settings::default(), text);
    let (own, lines) = (settings.plan(Some(OsStr::new("a.naz"))), settings.plan(None));
    assert_eq!((own.limits.cpu, own.limits.output), (Some(Duration::MAX), Some(16 << 20)));
    assert_eq!(
        (own.tuning.options.unlimited, own.tuning.seed, own.tuning.delay),
        (true, Some(4), Duration::ZERO)
    );
    assert_eq!((own.stdin.as_slice(), lines.stdin.as_slice()), (&b"no"[..], &b"007"[..]));
    assert_eq!(lines.tuning.delay, Duration::from_millis(5));
}

#[test]
fn only_some_keys_hold_for_folders_below() {
    let above = applied(
        Settings::default(),
        "entry: a.txt\nstdin: x\nautorun: false\nlinks: false\ndebounce: 1s\nlimits: {files: 3, chain: 4}",
    );
    let below = applied(above.enter(OsStr::new("sub")), "links: true\nlimits: {files: 9}");
    assert_eq!(
        (below.autorun(), below.links, below.debounce, below.entry()),
        (false, true, Duration::from_secs(1), None)
    );
    let plan = below.plan(None);
    assert_eq!(
        (plan.limits.files, plan.limits.chain, plan.stdin.as_slice().len()),
        (Some(9), Some(4), 0)
    );
}

#[test]
fn ignore_follows_gitignore() {
    let top =
        applied(Settings::default(), "ignore: [drafts/, '*.old.txt', /top.txt, sub/inner.txt]");
    let sub = top.clone().enter(OsStr::new("sub"));
    let file = |settings: &Settings, name| settings.ignores(OsStr::new(name), Kind::RegularFile);
    assert_eq!(
        ["drafts", "a.old.txt", "top.txt", "inner.txt", ".dot"].map(|name| file(&top, name)),
        [false, true, true, false, true]
    );
    assert_eq!(
        ["a.old.txt", "top.txt", "inner.txt"].map(|name| file(&sub, name)),
        [true, false, true]
    );
    assert!(sub.enter(OsStr::new("drafts")).enter(OsStr::new("deeper")).is_ignored);
}

#[test]
fn patterns_mean_what_yaml_has_left_of_them() {
    let top = applied(Settings::default(), "ignore: ['#a', 'b ', ./c, '{d,e}', 'f/**']");
    let is_ignored = |name| top.ignores(OsStr::new(name), Kind::Directory);
    assert_eq!(["#a", "b ", "c", "d", "e"].map(is_ignored), [true; 5]);
    assert_eq!(["b", "f", "other"].map(is_ignored), [false; 3]);
    let inner = top.enter(OsStr::new("f"));
    assert!(inner.ignores(OsStr::new("any"), Kind::RegularFile));
    let no_folders = applied(Settings::default(), "ignore: [/]");
    assert_eq!(
        [Kind::Directory, Kind::RegularFile].map(|kind| no_folders.ignores(OsStr::new("a"), kind)),
        [true, false]
    );
}

#[test]
fn the_last_pattern_that_matches_decides_and_the_nearest_file() {
    let many: String = (0..40).map(|number| format!("x{number}, ")).collect();
    let text = format!("ignore: ['!early.txt', '*.txt', {many} '!keep*', keep-not.txt, '\\!a']");
    let top = applied(Settings::default(), &text);
    let file = |settings: &Settings, name| settings.ignores(OsStr::new(name), Kind::RegularFile);
    let names = ["early.txt", "keep.txt", "keep-not.txt", "!a", "a"];
    assert_eq!(names.map(|name| file(&top, name)), [true, false, true, true, false]);
    let below = applied(top.enter(OsStr::new("sub")), "ignore: ['!early.txt', keep.txt]");
    assert_eq!(names.map(|name| file(&below, name)), [false, true, true, true, false]);
}

#[test]
fn a_ceiling_can_only_be_lowered() {
    let top = applied(Settings::default(), "ceiling: {autorun: false, cpu: 30s, disk: 16MiB}");
    let text = "autorun: true\nlimits: {cpu: none}\nceiling: {autorun: true, cpu: 1h, disk: 1MiB}\n\
                programs: {a.txt: {limits: {disk: none, files: 5000}}}";
    let below = applied(top.enter(OsStr::new("sub")), text);
    let plan = below.plan(Some(OsStr::new("a.txt")));
    let limits = Limits::DAEMON.with(plan.limits).under(plan.ceiling);
    assert!(!below.autorun());
    assert_eq!((limits.cpu.as_secs(), limits.disk, limits.files), (30, 1 << 20, 5000));
    assert!(error("\nceiling: {cpus: 1s}").contains("esofs.yaml:2:11"));
}

#[test]
fn a_file_with_nothing_in_it_is_fine() {
    for text in
        ["", "# only a comment\n", "---\n", "limits:\nignore:\nprograms:\n  a.naz:\ntests:\n"]
    {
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
    for (text, place, remedy) in cases {
        let shown = error(text);
        assert!(shown.contains(place) && shown.contains(remedy), "{shown}");
    }
}

#[test]
fn a_file_that_would_swamp_the_parser_is_refused() {
    assert!(error(&"[".repeat(5000)).contains("brackets"));
    assert!(
        error(&format!("stdin: &a {}\nignore: [{}]", "x".repeat(100_000), "*a,".repeat(1000)))
            .contains("aliases")
    );
    assert!(error(&format!("ignore: [{}]", "a,".repeat(1001))).contains("1000 patterns"));
    assert!(error(&"#".repeat(1 << 21)).contains("1 MiB"));
}

const PIECES_OF_YAML: &[&str] = &[
    "limits", "cpu", "ignore", "tests", ": ", "\n", "  ", "- ", "{", "}", "[", "]", "é", "\"",
    "&a", "*a", "1e999", "\u{85}", "\u{2028}",
];

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_jumble_gives_settings_or_a_placed_error(words in vec(select(PIECES_OF_YAML), 0..14)) {
        if let Err(error) = parse("esofs.yaml", words.concat().as_bytes()) {
            prop_assert!(error.site.is_some());
        }
    }
}

#[test]
fn a_program_has_one_input() {
    let text = "stdin_from: ./in/n\nprograms:\n  a.naz: {stdin: x}\n";
    let settings = applied(Settings::default(), text);
    let (own, lines) = (settings.plan(Some(OsStr::new("a.naz"))), settings.plan(None));
    assert_eq!((own.stdin.as_slice(), own.stdin_from), (&b"x"[..], None));
    assert_eq!(lines.stdin_from, Some("in/n".into()));

    let both = error(&format!("{text}  b.naz:\n    stdin: x\n    stdin_from: y"));
    assert!(both.contains("`b.naz` has both") && both.contains("esofs.yaml:6:5"), "{both}");
}

#[test]
fn null_leaves_a_key_unset() {
    let above = applied(Settings::default(), "autorun: false\nlimits: {files: 3}");
    for null in ["~", "null", ""] {
        let keys = [
            "entry",
            "autorun",
            "debounce",
            "stdin_from",
            "ignore",
            "limits",
            "ceiling",
            "programs",
            "tests",
        ];
        let all = keys.map(|key| format!("{key}: {null}\n")).concat();
        let nested =
            format!("limits:\n  files: {null}\nprograms:\n  a.naz: {null}\ntests:\n- exit: {null}");
        for text in [all, nested] {
            let settings = applied(above.clone().enter(OsStr::new("sub")), &text);
            assert_eq!(
                (&settings.error, settings.entry(), settings.autorun()),
                (&None, None, false)
            );
            assert_eq!(settings.plan(Some(OsStr::new("a.naz"))).limits.files, Some(3));
        }
    }
    assert_eq!(applied(Settings::default(), "entry: 'null'").entry(), Some(OsStr::new("null")));
}

#[test]
fn an_empty_pattern_and_a_repeated_program_are_errors_with_their_line() {
    for item in ["", "#*#", "!keep.txt", "''"] {
        let error = error(&format!("ignore:\n  - old/\n  - {item}\n"));
        assert!(error.contains("is empty") && error.contains("esofs.yaml:3:"), "{error}");
    }
    let error = error("programs:\n  a.txt: {seed: 1}\n  b.txt: {}\n  a.txt: {seed: 2}");
    assert!(error.contains("`a.txt` comes twice") && error.contains("esofs.yaml:4:3"), "{error}");
}
