//! rtzbf listings as programs, and `pack`, `unpack` and `renumber`.

use crate::support::Sandbox;
use crate::wait_until;

#[test]
fn pack_and_unpack_reproduce_the_program() {
    let sandbox =
        Sandbox::with(&[("a/10•out•x", ""), ("a/9•inv•x• spaced ", ""), ("a/README", "")]);
    sandbox.prints("esofsd pack a | tee listing | esofsd unpack - b", "");
    sandbox.prints("cat listing", "9•inv•x• spaced \n10•out•x\n");
    sandbox.prints("esofsd run b", " spaced \n");

    sandbox.sh("sed 's/$/\r/' listing | iconv -f utf-8 -t utf-16 > windows");
    sandbox.prints("esofsd unpack windows c", "");
    sandbox.sh("diff <(ls b) <(ls c)");
}

#[test]
fn unpack_creates_nothing_unless_every_name_is_valid() {
    let sandbox = Sandbox::with(&[("taken/2•rip", "mine")]);
    for (name, words) in [
        ("2•/../../evil", "would leave the folder"),
        ("..", "not the name of a line"),
        ("1•rip", "twice"),
        ("2•rip", "exists already"),
    ] {
        let unpack = format!("printf '1•rip\n{name}\n' | esofsd unpack - taken");
        sandbox.fails(&unpack, 1, &["standard input:2:1", words]);
    }
    sandbox.prints("find . -type f; cat taken/*", "./taken/2•rip\nmine");
}

#[test]
fn pack_refuses_what_a_listing_cannot_hold() {
    let sandbox = Sandbox::with(&[("a/1•inv•x•two\nlines", ""), ("empty/notes", "")]);
    sandbox.fails("esofsd pack a", 1, &["contains a line break"]);
    sandbox.fails("esofsd pack empty", 2, &["no rtzbf lines"]);
}

#[test]
fn renumbering_keeps_the_behaviour() {
    let sandbox = Sandbox::new();
    let before = sandbox.sh("cp -r $REPO/examples/rtzbf/fizzbuzz p; esofsd run p");
    for (step, second_number) in [("--step 1", "0002"), ("--step 1000", "02000"), ("", "0020")] {
        sandbox.prints(&format!("esofsd renumber p {step} > /dev/null; esofsd run p"), &before);
        sandbox.prints("esofsd pack p | sed -n '2s/•.*//p'", &format!("{second_number}\n"));
    }
    sandbox.sh("diff -r p $REPO/examples/rtzbf/fizzbuzz");
    sandbox.prints("esofsd renumber p", "renamed 0 lines\n");
}

#[test]
fn an_interrupted_renumbering_loses_no_line_and_is_finished_by_the_next() {
    let lines: Vec<_> = (1..=3000).map(|line| format!("p/{line}•jmp•{}•A", line + 1)).collect();
    let sandbox = Sandbox::with(&lines.iter().map(|line| (line.as_str(), "")).collect::<Vec<_>>());
    sandbox.sh("cp -r p whole; esofsd renumber whole");
    let mut renumbering = sandbox.command("esofsd").args(["renumber", "p"]).spawn().unwrap();
    let last_line = sandbox.work.join(lines.last().unwrap());
    wait_until!(!last_line.exists());
    renumbering.kill().unwrap();
    renumbering.wait().unwrap();
    sandbox.prints("ls p | wc -l", "3000\n");
    sandbox.sh("esofsd renumber p; diff -r p whole");
}

#[test]
fn a_huge_renumbering_plan_is_refused_without_being_read() {
    let sandbox = Sandbox::with(&[("p/1•rip", "")]);
    sandbox.sh("truncate -s 100G p/.esofs-renumber");
    sandbox.fails("esofsd renumber p", 1, &[".esofs-renumber is too large", "remove it"]);
}

#[test]
fn tool_artifacts_and_ignored_files_are_not_program_lines() {
    let sandbox = Sandbox::with(&[
        ("1•inv•x•Hi", ""),
        ("2•out•x", ""),
        ("2•out•x:Zone.Identifier", ""),
        ("2•out•x (my conflicted copy 2026-01-01)", ""),
        ("2•out•x.sync-conflict-20260101-120000-AAAAAAA", ""),
        ("2•out•x~", ""),
    ]);
    sandbox.fails("esofsd check .", 0, &["an editor's backup of a line", "2 warnings"]);
    sandbox.sh("echo \"ignore: ['*~']\" > esofs.yaml");
    sandbox.prints("esofsd run . 2>&1", "Hi\n");
    sandbox.prints("esofsd pack .", "1•inv•x•Hi\n2•out•x\n");
    sandbox.prints("esofsd renumber .", "renamed 2 lines\n");
}

#[test]
fn a_listing_runs_in_order_of_its_numbers_with_either_separator() {
    let listing =
        "#!/usr/bin/env -S esofsd run\n30|out|y\n\n  10•inv•x•a|b\n20|inv|y|c\n15|out|x\n";
    let sandbox = Sandbox::with(&[("p.rtzbf", listing)]);
    sandbox.prints("esofsd run p.rtzbf 2>&1; esofsd run . 2>&1", "a|b\nc\na|b\nc\n");
    sandbox
        .prints("esofsd unpack p.rtzbf p; ls p", "10•inv•x•a|b\n15•out•x\n20•inv•y•c\n30•out•y\n");
}

#[test]
fn spaces_at_the_end_count_only_in_a_text_or_after_a_bullet() {
    let listing = "1|inv|x|a \n2|out|x \n3|rip\t\n4•out•x \n";
    let sandbox = Sandbox::with(&[("p.rtzbf", listing)]);
    sandbox.prints("esofsd run p.rtzbf 2>&1", "a \n");
    sandbox.prints("esofsd unpack p.rtzbf p; ls p", "1•inv•x•a \n2•out•x\n3•rip\n4•out•x \n");
}

#[test]
fn every_example_behaves_the_same_as_a_listing() {
    let script = "
        for folder in $REPO/examples/rtzbf/*; do
            esofsd pack $folder | sed 's/•/|/g' | tac > p.rtzbf
            cmp <(echo 9 | esofsd run $folder 2>&1) <(echo 9 | esofsd run p.rtzbf 2>&1)
            esofsd check --json p.rtzbf | grep -qxF '[]'
        done";
    Sandbox::new().sh(script);
}

#[test]
fn a_listings_diagnostics_name_its_line_and_column_and_use_its_separator() {
    for (line, code, words) in [
        ("5|jmp|x|A", 1, ["p.rtzbf:2:7", "a line number"]),
        ("5|coe|a", 1, ["p.rtzbf:2:8", "coe|left|right|flag"]),
        ("5 out x", 1, ["p.rtzbf:2:2", "10|out|x"]),
        ("5|inv|x•y", 1, ["p.rtzbf:2:2", "a line that has no `•`"]),
        ("20|mad|x|x|x", 1, ["p.rtzbf:2:1", "not a number"]),
        ("20|out|y", 0, ["p.rtzbf:2:4", "inv|y|text"]),
        ("20•out|x", 0, ["p.rtzbf:2:7", "write `•` in place of `|`"]),
        ("print x", 0, ["p.rtzbf:2:1", "no number and no instruction"]),
    ] {
        let sandbox = Sandbox::with(&[("p.rtzbf", &format!("10|inv|x|Hi\n{line}\n"))]);
        sandbox.fails("esofsd run p.rtzbf", code, &words);
    }
}

#[test]
fn a_listing_can_be_explained_debugged_and_tested() {
    let sandbox = Sandbox::with(&[
        ("p.rtzbf", "10|inv|x|Hi\n50|out|x\n20|coe|x|x|A\n30|jmp|50|A\n"),
        ("esofs.yaml", "tests:\n  - {program: p.rtzbf, stdout: \"Hi\\n\"}\n"),
    ]);
    sandbox.prints("esofsd explain p.rtzbf | tail -1", "4     30|jmp|50|A   if A go to line 50\n");
    let session = sandbox.sh("printf '%s\n' 'break 2' continue vars | esofsd debug p.rtzbf");
    assert!(session.contains("p.rtzbf:2:1> 50|out|x\n") && session.contains("Hi"), "{session}");
    sandbox.sh("esofsd test . | grep '1 passed'");
}
