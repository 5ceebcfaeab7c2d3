//! The daemon does not mistake one folder, process or lock for another.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require};

const GAME: &str = r#"game() {
    mkdir $1; echo 'interactive: true' > $1/esofs.yaml; printf '"?"\ninput a\nprint a' > $1/p.txt
}"#;

#[test]
fn a_new_folder_does_not_get_the_input_of_a_removed_one() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    // ext4 gives the new folder the old one's inode number.
    for removal in ["mv source/old source/.trash; rm -r source/.trash", "rm -r source/old"] {
        let script = format!(
            "{GAME}; for round in 1 2 3; do
                game source/old; echo 12 >> view/old/out/stdin; cat view/old/out/stdout
                {removal}; game source/old; await 'cat view/old/out/stdout 2> /dev/null'
                rm -r source/old
            done"
        );
        sandbox.prints(&script, &"?12?".repeat(3));
    }
}

#[test]
fn the_stdin_of_a_removed_folder_does_not_reach_a_new_one() {
    require!("fuse");
    let script = format!(
        "{GAME}; game source/old; exec 3>> view/old/out/stdin; rm -r source/old; game source/new
        cat view/new/out/stdout; echo 12 >&3 2> /dev/null || true; cat view/new/out/stdout"
    );
    mounted_beside(&[]).prints(&script, "??");
}

#[test]
fn a_folder_keeps_its_identity_after_the_first_write_on_overlayfs() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::with(&[("lower/d/p.txt", "write count start x end write")]);
    let script = "mkdir upper scratch source
        mount -t overlay -o lowerdir=lower,upperdir=upper,workdir=scratch none source
        esofsd mount source view > /dev/null
        cat view/d/p.txt.d/out/exit view/d/p.txt.d/out/exit view/d/count.txt";
    sandbox.prints(script, "0\n0\nx\n");
}

#[test]
fn a_run_that_removes_a_symlink_runs_once() {
    require!("fuse");
    let program = "jex latest there\nthere:\nremove latest\nwrite count start x end write";
    let sandbox = Sandbox::with(&[("main.txt", program), ("notes.txt", "mine\n")]);
    sandbox.sh("ln -s notes.txt latest.txt; esofsd mount .");
    sandbox.prints(
        "cat out/exit out/exit count.txt notes.txt; [ ! -L latest.txt ]",
        "0\n0\nx\nmine\n",
    );
}

#[test]
fn a_daemon_in_another_pid_namespace_shows_no_pid_and_can_be_unmounted() {
    require!("fuse");
    require!("root");
    let script = r#"mkdir source; unshare --pid --fork esofsd mount -f source view > /dev/null & daemon=$!
        await 'mountpoint -q view'
        esofsd status --json | grep -o "\"mountpoint\":\"$PWD/view\"[^}]*" | grep -o '"pid":[a-z0-9]*'
        esofsd unmount view; wait $daemon; ls -A view"#;
    Sandbox::new().prints(script, "\"pid\":null\n");
}

#[test]
fn another_programs_flock_does_not_block_a_mount_but_a_daemon_does() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("source/p.naz", "7a1o")]);
    let script = "exec 3< source; flock -x 3
        esofsd mount source view > /dev/null 3<&-; cat view/out/stdout; esofsd mount source other";
    let result = sandbox.fails(script, 2, &["another esofsd is serving it"]);
    assert_eq!(result.stdout, "7");
}

/// The first release takes only an `flock`.
#[test]
fn an_flock_by_a_process_called_esofsd_counts_as_a_daemon() {
    let script =
        "mkdir source; ln -s $(command -v flock) esofsd; ./esofsd source esofsd watch source";
    Sandbox::new().fails(script, 2, &["another esofsd is serving it"]);
}

#[test]
fn the_mount_table_names_the_source() {
    require!("fuse");
    let sandbox = Sandbox::new();
    sandbox.sh("esofsd mount 'a, b' view");
    let expected = format!("esofsd:{}/a, b\n", sandbox.work.display());
    sandbox.prints("findmnt -n -o SOURCE view", &expected);
    sandbox.prints("df --output=source view | tail -n 1", &expected);
    sandbox.prints("esofsd unmount 'a, b'; ls -A view", "");
}

#[test]
fn mounting_over_another_folders_files_warns() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("progs/p.naz", "1o")]);
    sandbox.fails("esofsd mount view progs", 0, &["progs is not empty", "hides", "esofsd unmount"]);
    assert_eq!(sandbox.try_sh("esofsd unmount progs; esofsd mount progs view").stderr, "");
    assert_eq!(sandbox.try_sh("esofsd unmount view; esofsd mount progs").stderr, "");
}

#[test]
fn status_warns_only_of_the_folder_that_it_is_given() {
    require!("fuse");
    let sandbox = mounted(&[("a/p.naz", "1o"), ("b/p.naz", "1o")]);
    sandbox.sh("cp -rL a copy");
    for folder in [".", "copy"] {
        sandbox.fails(&format!("esofsd status {folder}"), 0, &["copy/out"]);
    }
    assert_eq!(sandbox.try_sh("esofsd status b").stderr, "");
}

#[test]
fn a_folder_that_reuses_an_inode_number_has_its_output_while_files_are_renamed() {
    require!("fuse");
    require!("python3");
    let script = r#"
        python3 -c 'import os
while not os.path.exists("stop"): os.rename("view/a/f", "view/b/f"); os.rename("view/b/f", "view/a/f")' &
        for round in {1..50}; do
            mkdir view/$round; touch view/$round/1•rip
            cat view/$round/out/exit 2>&1 || true
            rm -r source/$round
        done | sort -u
        touch stop; wait"#;
    mounted_beside(&[("a/f", ""), ("b/other", "")]).prints(script, "0\n");
}
