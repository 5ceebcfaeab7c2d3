//! The data that version 0.1.0 stored, kept in tests/stores, can still be read in full.

use crate::require;
use crate::support::Sandbox;

/// The store names its files by absolute paths, so the script gets a /srv of its own.
fn with_history(script: &str) -> String {
    Sandbox::with(&[("script", script)]).sh("
        mkdir -p $XDG_STATE_HOME/esofsd
        cp -r $REPO/tests/stores/history-1 $XDG_STATE_HOME/esofsd/history
        unshare -m bash -euc 'mount -t tmpfs none /srv; source ./script'")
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
