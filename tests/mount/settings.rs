//! esofs.yaml in a running mount.

use crate::{mounted, require, with_helpers};

#[test]
fn a_settings_change_applies_at_once_and_runs_the_programs_below() {
    require!("fuse");
    let sandbox = mounted(&[
        ("sub/p.naz", "9a9m2m9s9s9s9s9s9s9s9s9s9s9s1o"),
        ("sub/deeper/q.yate", "woabc-"),
    ]);
    sandbox.prints("cat sub/out/exit", "1\n");
    let unlimit = "echo 'programs: {p.naz: {unlimited: true}}' > sub/esofs.yaml";
    sandbox.prints(&format!("{unlimit}; cat sub/out/stdout"), "?");

    sandbox.sh("echo 'limits: {output: 2}' > esofs.yaml");
    sandbox.sh("await '[ $(field state sub/deeper/out) = limit ]'");
    sandbox.prints("rm esofs.yaml; cat sub/deeper/out/stdout", "abc");
}

#[test]
fn a_settings_error_shows_in_the_programs_that_it_affects() {
    require!("fuse");
    let sandbox = mounted(&[
        ("a/sub/p.naz", "7a1o"),
        ("b/p.naz", "7a1o"),
        ("a/esofs.yaml", "links: true\nlimts: {}"),
    ]);
    sandbox.prints("cat a/sub/out/exit b/out/exit", "2\n0\n");
    sandbox
        .prints("grep -c -e a/esofs.yaml:2:1 -e 'did you mean `limits`' a/sub/out/stderr", "2\n");
    sandbox.prints("echo 'entry: nope.naz' > b/esofs.yaml; cat b/out/exit", "2\n");
    sandbox.prints("echo 8a1o > b/nope.naz; cat b/out/stdout", "8");
}

#[test]
fn without_autorun_only_a_reader_starts_a_run() {
    require!("fuse");
    let sandbox = mounted(&[("quiet/esofs.yaml", "autorun: false"), ("quiet/sub/keep", "")]);
    sandbox.sh(&with_helpers("echo 7a1o > quiet/sub/p.naz; settle"));
    sandbox.prints("field runs quiet/sub/out", "0\n");
    sandbox.prints("cat quiet/sub/out/stdout", "7");
}

#[test]
fn unlisted_links_still_work() {
    require!("fuse");
    mounted(&[("esofs.yaml", "links: false"), ("p.naz", "7a1o")])
        .prints("ls -A; cat out/stdout p.naz.d/out/stdout", "esofs.yaml\np.naz\n77");
}

#[test]
fn an_ignored_folder_has_no_programs_until_the_rule_is_removed() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "ignore: [drafts/]"), ("drafts/keep", "")]);
    sandbox.sh("echo 'write log start it has run end write' > drafts/p.txt");
    sandbox.prints(&with_helpers("settle; ls drafts"), "keep\np.txt\n");
    sandbox.sh("rm esofs.yaml; await '[ -e drafts/log.txt ]'");
    sandbox.sh("touch drafts/p.txt; await '[ $(wc -l < drafts/log.txt) = 2 ]'");
}

#[test]
fn any_file_is_a_program_once_it_has_a_language() {
    require!("fuse");
    mounted(&[("esofs.yaml", "programs: {script: {language: naz}}"), ("script", "7a1o")])
        .prints("ls; cat out/stdout", "esofs.yaml\nout\nscript\nscript.d\n7");
}

#[test]
fn a_folder_that_is_ignored_for_a_while_keeps_its_input() {
    require!("fuse");
    let sandbox = mounted(&[("sub/p.txt", "input a\nprint a")]);
    sandbox.prints("echo 4 > sub/out/stdin; cat sub/out/stdout", "4");
    sandbox.sh(&with_helpers("echo 'ignore: [sub]' > esofs.yaml; settle; rm esofs.yaml"));
    sandbox.prints("cat sub/out/stdout", "4");
}

#[test]
fn a_subfolder_cannot_exceed_the_ceiling() {
    require!("fuse");
    let sandbox = mounted(&[
        ("esofs.yaml", "ceiling: {autorun: false, output: 10}"),
        ("gift/esofs.yaml", "autorun: true\nlimits: {output: 1MiB}"),
    ]);
    sandbox.sh(r#"printf 'a:\n"spam"\njmp a' > gift/p.txt"#);
    // Sleep to give a run time to start. `settle` cannot be used, because it needs a run of its own
    // and the ceiling forbids that.
    sandbox.prints("sleep 0.3; field runs gift/out", "0\n");
    sandbox.prints("cat gift/out/stdout", "spamspamsp");
    sandbox.prints("grep -c 'a `ceiling:` sets it' gift/out/stderr", "1\n");
    sandbox.fails("esofsd run gift/p.txt", 3, &["limit of 10 B"]);
    sandbox.prints("echo 'ceiling: {output: 4}' > esofs.yaml; cat gift/out/stdout", "spam");
}

#[test]
fn ignore_applies_to_lines_at_once() {
    require!("fuse");
    let sandbox =
        mounted(&[("1•inv•x•Hi", ""), ("2•out•x", ""), ("3•out•x", ""), ("p.naz", "7a1o")]);
    sandbox.prints("cat out/stdout", "Hi\nHi\n");
    sandbox.prints("echo \"ignore: ['*•out•*', '!2*']\" > esofs.yaml; cat out/stdout", "Hi\n");
    sandbox.prints("echo \"ignore: ['*•*']\" > esofs.yaml; cat out/stdout", "7");
}
