//! `edit` and `unpack --replace`.

use crate::support::Sandbox;
use crate::{require, wait_until};

const GREETING: &str = "10•inv•x•Hi\n20•out•x\n";

/// A sandbox with `listing` unpacked in the folder `p`.
fn with_program(listing: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[("old", listing)]);
    sandbox.sh("esofsd unpack old p; mkdir tmp");
    sandbox
}

/// Returns a command that edits `p` with the shell command `editor`.
fn edit(editor: &str) -> String {
    format!("TMPDIR=tmp VISUAL= EDITOR='{editor}' esofsd edit p")
}

#[test]
fn an_edit_is_applied_undone_and_redone() {
    let sandbox = with_program(GREETING);
    let edited = "10•inv•x•Bye\n15•out•x\n20•out•x\n30•rip\n";
    let editor = r#"sed -i -e s/Hi/Bye/ -e "1a out|x" -e "\$a rip""#;
    sandbox.prints(&edit(editor), "added 3 lines and removed 1\n");
    sandbox.prints("esofsd pack p; ls -A tmp", edited);
    sandbox.prints("esofsd history --runs | grep -c 'edit of .*p .*p/10•inv•x•Bye'", "1\n");
    sandbox.fails(
        "cd p; esofsd undo",
        0,
        &["the newest change here is an edit of the lines in .\n"],
    );
    sandbox.prints("ls -A p", GREETING);
    sandbox.prints("esofsd undo > /dev/null; ls -A p", edited);
    sandbox.prints("esofsd history p", "");
}

#[test]
fn visual_is_preferred_and_an_unchanged_listing_changes_nothing() {
    let sandbox = with_program(GREETING);
    let shown = format!("{GREETING}nothing changed\n");
    sandbox.prints("TMPDIR=tmp VISUAL=cat EDITOR=false esofsd edit p; ls -A tmp", &shown);
    sandbox.fails("esofsd undo", 2, &["no run"]);
    sandbox.fails(&edit(""), 2, &["set VISUAL or EDITOR"]);
}

#[test]
fn an_editor_may_use_ctrl_c() {
    let sandbox = with_program(GREETING);
    // Interrupt the shell and esofsd, once esofsd has blocked the signal.
    let editor = r#"until grep -q "^SigBlk.*6$" /proc/$PPID/status; do sleep 0.01; done
        kill -INT $$ $PPID; sed -i s/Hi/Bye/"#;
    sandbox.prints(&format!("{} > /dev/null; esofsd run p", edit(editor)), "Bye\n");
}

#[test]
fn a_program_with_no_room_is_renumbered_and_its_jumps_follow() {
    let sandbox = with_program("1•coe•a•a•A\n2•jmp•4•A\n3•rip\n4•out•a\n");
    sandbox.fails(&edit(r#"sed -i "1i inv|a|7""#), 0, &["renumbered"]);
    sandbox.prints("ls p", "0010•inv•a•7\n0020•coe•a•a•A\n0030•jmp•50•A\n0040•rip\n0050•out•a\n");
    sandbox.sh("esofsd undo; esofsd pack p | cmp - old");
}

#[test]
fn a_rejected_listing_changes_nothing_and_is_kept_for_another_try() {
    for (editor, words) in [
        (r#"sed -i "1a jmp|x|A""#, ".rtzbf:2:5"),
        (r#"sed -i "1a 15 out x""#, "not followed by its separator"),
        ("sed -i s,Hi,a/b,", "without `/`"),
        ("sed -i 1p", "appears twice"),
        ("sed -i d", "is empty"),
        (r#"sed -i 1d "$1"; false"#, "failed (exit status: 1)"),
    ] {
        let sandbox = with_program(GREETING);
        let stderr = sandbox.fails(&edit(editor), 1, &[words, "is kept in"]).stderr;
        sandbox.prints("ls -A p", GREETING);
        let retry = stderr.lines().last().unwrap();
        sandbox.prints(&format!("echo rip > $(ls tmp/*); {retry} > /dev/null; ls p"), "0010•rip\n");
    }
}

#[test]
fn lines_that_change_while_the_editor_is_open_are_not_overwritten() {
    let sandbox = with_program(GREETING);
    let editor = "touch p/30•rip; sed -i s/Hi/Bye/";
    sandbox.fails(&edit(editor), 1, &["changed while the editor was open", "is kept in"]);
    sandbox.prints("ls p; grep -ch Bye tmp/*", &format!("{GREETING}30•rip\n1\n"));
}

#[test]
fn only_empty_line_files_are_removed() {
    let sandbox = with_program(GREETING);
    sandbox.sh("cd p; touch notes 5·out·x 20•out•x~; echo \"ignore: ['*~']\" > esofs.yaml");
    for (make, remove) in [("echo mine >", "rm"), ("mkdir", "rmdir"), ("ln -s notes", "rm")] {
        sandbox.sh(&format!("{make} p/30•rip"));
        sandbox.fails("esofsd unpack --replace old p", 1, &["30•rip is not an empty file"]);
        sandbox.sh(&format!("{remove} p/30•rip"));
    }
    sandbox.fails("echo '1|rip~' | esofsd unpack --replace - p", 1, &["ignores this name"]);
    sandbox.prints(
        "echo mine > p/10•inv•x•Hi; head -1 old | esofsd unpack --replace - p; cat p/10*; ls p",
        "added 0 lines and removed 1\nmine\n10•inv•x•Hi\n20•out•x~\n5·out·x\nesofs.yaml\nnotes\n",
    );
}

#[test]
fn a_missing_folder_is_created_only_for_a_valid_listing() {
    let sandbox = Sandbox::new();
    sandbox.fails("echo out | esofsd unpack --replace - p", 1, &["standard input:1:4"]);
    sandbox.prints("ls; echo rip | esofsd unpack --replace - p > /dev/null; ls p", "0010•rip\n");
}

#[test]
fn a_line_that_was_moved_with_its_number_gets_a_warning() {
    with_program(GREETING).fails(
        "tac old | esofsd unpack --replace - p",
        0,
        &["delete or change its number"],
    );
}

#[test]
fn nothing_changes_if_the_history_cannot_record_it() {
    let sandbox = with_program(GREETING);
    let replace = "echo rip | XDG_STATE_HOME=$PWD/old esofsd unpack --replace - p";
    sandbox.fails(replace, 1, &["the history", "cannot be used"]);
    sandbox.prints("ls -A p", GREETING);
}

#[test]
fn an_edit_that_the_disk_cannot_hold_is_rolled_back() {
    require!("root");
    let sandbox = Sandbox::with(&[("old", GREETING)]);
    sandbox.sh("mkdir p; mount -t tmpfs -o nr_inodes=10 none p; esofsd unpack old p");
    sandbox.fails("seq -f '%g|rip' 50 | esofsd unpack --replace - p", 1, &["No space left"]);
    sandbox.prints("ls -A p; esofsd history --runs", GREETING);
}

#[test]
fn a_change_of_letter_case_loses_no_line_on_a_disk_that_ignores_case() {
    require!("root");
    require!("mount.exfat-fuse");
    let sandbox = Sandbox::new();
    sandbox.sh(
        "truncate -s 16M ../image; mkfs.exfat ../image; mount -t exfat-fuse -o loop ../image .",
    );
    sandbox.sh("touch 1•inv•x•Hi; echo '1|inv|x|hi' | esofsd unpack --replace - .");
    let script = "ls; for _ in 1 2; do esofsd undo > /dev/null; ls; done";
    sandbox.prints(script, "1•inv•x•hi\n1•inv•x•Hi\n1•inv•x•hi\n");
}

/// Returns a sandbox in which `unpack --replace new p` was killed after it had created some lines.
fn interrupted() -> Sandbox {
    let new: String = (1..=5000).map(|line| format!("{line}•line {line}\n")).collect();
    let is_unfinished = |sandbox: &Sandbox| sandbox.work.join("p/esofs-unfinished-edit").exists();
    let attempt = |_| {
        let sandbox = with_program(GREETING);
        sandbox.add("", &[("new", &new)]);
        let arguments = ["unpack", "--replace", "new", "p"];
        let mut replacing = sandbox.command("esofsd").args(arguments).spawn().unwrap();
        wait_until!(sandbox.work.join("p/1•line 1").exists());
        replacing.kill().unwrap();
        replacing.wait().unwrap();
        Some(sandbox).filter(is_unfinished)
    };
    (0..10).find_map(attempt).expect("the edit always finished before it was killed")
}

#[test]
fn an_interrupted_edit_does_not_run_and_is_finished_by_the_next() {
    let sandbox = interrupted();
    for command in ["run", "pack"] {
        sandbox.fails(&format!("esofsd {command} p"), 1, &["unfinished", "`esofsd edit` finishes"]);
    }
    sandbox.fails(&edit("true"), 0, &["finishing an edit"]);
    sandbox.prints("esofsd pack p | cmp - new; ls -A p | wc -l", "5000\n");
    sandbox.prints(
        "esofsd undo --dry-run | grep -v 'would remove p/[0-9]'",
        "would restore p/10•inv•x•Hi\nwould restore p/20•out•x\n",
    );
}

#[test]
fn an_interrupted_edit_can_be_undone() {
    interrupted().prints("esofsd undo > /dev/null; ls -A p", GREETING);
}

#[test]
fn a_journal_that_came_with_the_folder_changes_only_its_empty_lines() {
    let sandbox = Sandbox::with(&[("p/notes", ""), ("p/1•rip", "mine"), ("p/2•x/keep", "")]);
    let remove = ["notes", "1•rip", "2•x/keep"].map(str::as_bytes);
    let plan = format!(r#"{{"id": "", "create": ["../3•rip", "new"], "remove": {remove:?}}}"#);
    sandbox.add("p", &[("esofs-unfinished-edit", &plan)]);
    sandbox.fails(&edit("true").replace("tmp", "."), 0, &["1•rip is no longer empty"]);
    sandbox.prints("find . -type f | sort", "./p/1•rip\n./p/2•x/keep\n./p/notes\n");
}

#[test]
fn an_edit_that_is_finished_after_an_undo_and_a_redo_is_undone_whole() {
    let sandbox = interrupted();
    sandbox.sh(&format!("esofsd undo; esofsd undo; {} 2> /dev/null", edit("true")));
    sandbox.prints("esofsd undo > /dev/null; ls -A p", GREETING);
}

#[test]
fn removing_the_number_that_a_jump_names_gets_a_warning() {
    let sandbox = with_program("1•coe•a•a•A\n2•jmp•40•A\n3•rip\n40•out•a\n");
    sandbox.fails(&edit("sed -i s/^40•//"), 0, &["no line has this jump's number", ".rtzbf:2:1"]);
}

#[test]
fn prose_does_not_replace_a_program() {
    let sandbox = with_program(GREETING);
    sandbox.fails("echo Buy milk | esofsd unpack --replace - p", 1, &["no line number"]);
    sandbox.prints("ls -A p", GREETING);
}

#[test]
fn a_bar_that_cuts_a_text_short_gets_a_warning() {
    let sandbox = Sandbox::with(&[("a.rtzbf", "1|inv|x|yes|no\n2•inv•y•a|b\n3|inv|z|space |.")]);
    sandbox.fails("esofsd check a.rtzbf", 0, &["a.rtzbf:1:13", "1 warning"]);
}
