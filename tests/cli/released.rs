//! The data that each release stored, kept in tests/stores, can still be read in full.

use crate::require;
use crate::support::Sandbox;

/// Installs the history that cfb8c09 wrote. A version's time is its file's mtime, which git drops.
pub const INSTALL_SECOND_RELEASE_STORE: &str = "
    store=$REPO/tests/stores/history-1-with-runs history=$XDG_STATE_HOME/esofsd/history
    mkdir -p $XDG_STATE_HOME/esofsd; cp -r $store $history
    while read -r time file; do touch -d @$time $history/$file; done < $store.mtimes";

/// The stores name their files by absolute paths, so this gives `script` an empty /srv of its own.
pub fn in_private_srv(script: &str) -> String {
    format!("unshare -m bash -eu <<'END'\nmount -t tmpfs none /srv\n{script}\nEND")
}

/// Runs `script` with the history that 603d237 wrote.
fn with_history(script: &str) -> String {
    let install = "
        mkdir -p $XDG_STATE_HOME/esofsd
        cp -r $REPO/tests/stores/history-1 $XDG_STATE_HOME/esofsd/history";
    Sandbox::new().sh(&format!("{install}\n{}", in_private_srv(script)))
}

fn with_second_history() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(INSTALL_SECOND_RELEASE_STORE);
    sandbox
}

#[test]
fn a_history_from_the_first_release_can_be_listed() {
    require!("root");
    require!("unshare");
    // The second column is a time, so it is left out.
    let listed = with_history(
        "esofsd history /srv/progs | tail -n +2 | tr -s ' ' | cut -d ' ' -f 1,3- | sort",
    );
    let expected = "\
1 10 a person a run /srv/progs/notes.txt
1 36 a person a run /srv/progs/self.txt
1 6 a person a run /srv/progs/sub/private.txt
1 9 a person a line edit /srv/progs/caf\u{fffd}.naz
2 16 a run a run /srv/progs/notes.txt
3 22 a run a restore /srv/progs/notes.txt
";
    assert_eq!(listed, expected);
}

#[test]
fn a_history_from_the_first_release_can_be_restored() {
    require!("root");
    require!("unshare");
    let script = r#"
        back() { esofsd restore "/srv/progs/$1" $2 > /dev/null; cat -v "/srv/progs/$1"; }
        back notes.txt 3
        back notes.txt 2
        back notes.txt 1
        back self.txt 1
        back $'caf\351.naz' 1
        back sub/private.txt 1
        stat -c ' %a' /srv/progs/sub/private.txt"#;
    let expected = "\
my notes^M\nmore^M\nmore^M\nmy notes^M\nmore^M\nmy notes^M
rewrite self start \"gone\" end write
odd name
cafM-i^@M-^? 600
";
    assert_eq!(with_history(script), expected);
}

#[test]
fn a_history_from_the_second_release_has_all_its_versions_runs_and_moves() {
    let sandbox = with_second_history();
    // This is what cfb8c09 itself lists.
    let versions = "\
VERSION  SAVED                 BYTES  WRITTEN BY  LOST TO  FILE
1        2026-12-25T06:27:32Z  12     a person    a run    /srv/progs/new/notes.txt
1        2026-12-25T06:27:32Z  13     a person    a run    /srv/progs/new/private.txt
1        2026-12-25T06:27:32Z  20     a person    a run    /srv/progs/right/n.txt
1        2026-12-25T06:27:32Z  21     a person    a run    /srv/progs/left/n.txt
1        2026-12-25T06:27:32Z  16     a person    a run    /srv/progs/killed/n.txt
1        2026-12-25T06:27:33Z  11     a person    a run    /srv/progs/undone/n.txt
2        2026-12-25T06:27:34Z  7      a person    a run    /srv/progs/new/notes.txt
";
    sandbox.prints("esofsd history /srv/progs", versions);
    let runs = "\
7 new/q.txt new/notes.txt
6 undo of undone/p.txt undone/n.txt
5 undone/p.txt undone/n.txt
4 killed/p.txt killed/n.txt
3 left/p.txt left/n.txt
2 right/p.txt right/n.txt
1 new/p.txt new/made.txt, new/notes.txt, new/private.txt
";
    let without_times = "tail -n +2 | tr -s ' ' | cut -d ' ' -f 1,3- | sed s,/srv/progs/,,g";
    sandbox.prints(&format!("esofsd history --runs | {without_times}"), runs);
    sandbox.prints("esofsd history --show /srv/progs/old/notes.txt", "first notes\n");
}

#[test]
fn runs_from_the_second_release_can_be_undone() {
    require!("root");
    require!("unshare");
    let script = "
        mkdir -p /srv/progs/{new,left,right,undone}; cd /srv/progs
        echo third > new/notes.txt; echo new > new/made.txt; echo 'taken back' > undone/n.txt
        for folder in new left right killed undone; do esofsd undo $folder; done
        esofsd undo --run 1
        grep -r . | sort; stat -c %a new/private.txt";
    let expected = "\
restored new/notes.txt
restored left/n.txt
restored right/n.txt
restored killed/n.txt
removed undone/n.txt
removed new/made.txt
restored new/notes.txt
restored new/private.txt
killed/n.txt:before the kill
left/n.txt:words from the right
new/notes.txt:first notes
new/private.txt:secret words
right/n.txt:words from the left
600
";
    with_second_history().prints(&in_private_srv(script), expected);
}

#[test]
fn a_history_from_the_second_release_keeps_attributes_and_what_runs_wrote() {
    require!("root");
    require!("unshare");
    require!("getfattr");
    let script = "
        mkdir -p /srv/progs/{old,new}; cd /srv/progs
        esofsd restore new/private.txt > /dev/null; getfattr --only-values -n user.note new/private.txt
        echo third > new/notes.txt; esofsd restore new/notes.txt > /dev/null
        esofsd history new/notes.txt | tail -n 1 | awk '{ print \"\", $5 }'";
    with_second_history().prints(&in_private_srv(script), "hello run\n");
}

#[test]
fn a_history_that_cannot_be_upgraded_can_still_be_read() {
    require!("root");
    require!("unshare");
    let script = "
        mount --bind -o ro $XDG_STATE_HOME $XDG_STATE_HOME
        esofsd undo /srv/progs/killed 2> /srv/said; cat /srv/progs/killed/n.txt
        grep -c 'will not take this back, because .* Read-only' /srv/said
        esofsd restore /srv/progs/killed/n.txt 2>&1 | grep -c Read-only";
    let expected = "restored /srv/progs/killed/n.txt\nbefore the kill\n1\n1\n";
    with_second_history().prints(&in_private_srv(script), expected);
}

#[test]
fn a_history_is_not_upgraded_while_an_older_release_has_it_open() {
    require!("python3");
    let sandbox = with_second_history();
    // Each release keeps the state folder open in this way once it has used it.
    let older = "import os, subprocess, sys
os.open(os.environ['XDG_STATE_HOME'] + '/esofsd', os.O_PATH)
sys.exit(subprocess.call(['esofsd', 'history']))";
    sandbox.fails(&format!("python3 -c \"{older}\""), 1, &["an older esofsd (process", "unmount"]);
    let format = "cat $XDG_STATE_HOME/esofsd/history/format";
    sandbox.prints(&format!("{format}; esofsd history | wc -l; {format}"), "1\n8\n2\n");
}

#[test]
fn settings_from_the_first_release_still_apply() {
    let sandbox = Sandbox::with(&[("start.txt", "input a\nprint a")]);
    sandbox.sh("cp $REPO/tests/stores/settings-1.yaml esofs.yaml");
    sandbox.prints("esofsd test . | tail -n 1", "1 passed, 0 failed\n");
}

#[test]
fn a_listing_from_the_first_release_unpacks() {
    Sandbox::new().prints("esofsd unpack $REPO/tests/stores/listing-1 hi; esofsd run hi", "Hi\n");
}

#[test]
fn an_interrupted_renumbering_from_the_first_release_is_finished() {
    let sandbox = Sandbox::with(&[("0010•inv•x•Hi", ""), ("2•out•x", "")]);
    sandbox.sh(
        "sed s/INODE/$(stat -c %i 2•out•x)/ $REPO/tests/stores/renumber-plan-1 > .esofs-renumber",
    );
    sandbox.prints("esofsd renumber .; ls -A", "renamed 0 lines\n0010•inv•x•Hi\n0020•out•x\n");
}
