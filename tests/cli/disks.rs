//! Writes on small disks, with coarse timestamps, to sparse files and on case-insensitive disks.

use crate::require;
use crate::support::Sandbox;

const REWRITE: &str = "rewrite data start new end write";
/// Prints the author of each version in the history: `person` or `run`.
const AUTHORS: &str = "esofsd history | tail -n +2 | awk '{print $5}'";

/// A sandbox whose work folder and history each have a disk of their own.
fn on_small_disks(work: &str, history: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mount -t tmpfs -o size={work} none ."));
    sandbox.sh("mkdir $XDG_STATE_HOME");
    sandbox.sh(&format!("mount -t tmpfs -o size={history} none $XDG_STATE_HOME"));
    sandbox
}

/// A sandbox on ext4 with small inodes, which stores timestamps in whole seconds.
fn on_disk_with_coarse_timestamps() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("
        truncate -s 16M ../image
        mkfs.ext4 -qI 128 ../image
        mount -o loop ../image .");
    sandbox
}

#[track_caller]
fn assert_five_percent_free(sandbox: &Sandbox, disk: &str) {
    sandbox.sh(&format!(
        "free=$(stat -fc %a {disk})
        total=$(stat -fc %b {disk})
        [ $free -ge $((total / 20)) ]"
    ));
}

#[test]
fn a_file_keeps_its_acl_and_attributes_through_a_run_and_a_restore() {
    require!("setfacl");
    require!("setfattr");
    let sandbox = Sandbox::with(&[
        ("rewrite.txt", REWRITE),
        ("append.txt", "write data start x end write"),
        ("remove.txt", "remove data"),
        ("data.txt", "mine"),
    ]);
    let show_attributes = "getfacl -cp data.txt; getfattr -d data.txt";
    sandbox.sh("
        chmod 600 data.txt
        setfacl -m u:daemon:rw data.txt
        setfattr -n user.note -v hello data.txt");
    let before = sandbox.sh(show_attributes);
    assert!(before.contains("group::---") && before.contains("hello"), "{before}");
    for change in [
        "esofsd run rewrite.txt",
        "esofsd run append.txt",
        "esofsd restore data.txt 1",
        "esofsd run remove.txt; esofsd restore data.txt",
    ] {
        sandbox.sh(change);
        assert_eq!(sandbox.sh(show_attributes), before, "after {change}");
    }
}

#[test]
fn a_replaced_file_gains_no_acl_from_its_folder() {
    require!("setfacl");
    let sandbox = Sandbox::with(&[("p.txt", REWRITE), ("data.txt", "mine")]);
    sandbox.sh("chmod 640 data.txt; setfacl -dm u:daemon:rw .");
    let before = sandbox.sh("getfacl -cp data.txt");
    sandbox.prints("esofsd run p.txt; getfacl -cp data.txt", &before);
}

#[test]
fn a_sparse_file_stays_sparse_through_a_run_the_history_and_a_restore() {
    let sandbox = Sandbox::with(&[("p.txt", "write big start x end write")]);
    let megabytes = "du -scm . $XDG_STATE_HOME | tail -n 1 | cut -f 1";
    sandbox.sh("
        truncate -s 20M big.txt
        echo middle >> big.txt
        truncate -s 40M big.txt
        cp big.txt ../original");
    sandbox.prints("esofsd run --disk 64KiB p.txt", "");
    sandbox.prints(megabytes, "1\n");
    sandbox.sh("esofsd restore big.txt; cmp big.txt ../original");
    sandbox.prints(megabytes, "1\n");
}

#[test]
fn saving_a_file_to_the_history_counts_against_the_disk_limit() {
    let sandbox = Sandbox::with(&[("p.txt", "remove big")]);
    sandbox.sh("head -c 1M /dev/urandom > big.txt");
    sandbox.fails("esofsd run --disk 512KiB p.txt", 3, &["disk limit", "the history keeps it"]);
    sandbox.prints("wc -c < big.txt", "1048576\n");
    sandbox.prints("esofsd run --disk 1MiB p.txt; ls", "p.txt\n");
}

#[test]
fn saving_a_huge_file_to_the_history_stops_at_the_time_limits() {
    let sandbox = Sandbox::with(&[("p.txt", "remove big")]);
    sandbox.sh("head -c 200M < <(yes) > big.txt");
    for limit in ["cpu", "wall"] {
        let run = format!("esofsd run --disk none --{limit} 30ms p.txt");
        sandbox.fails(&run, 3, &[&format!("{limit} limit")]);
        sandbox.prints("ls", "big.txt\np.txt\n");
        sandbox.prints("esofsd history", "");
    }
}

#[test]
fn a_run_leaves_five_percent_of_the_disk_free_even_with_no_limit() {
    require!("root");
    let sandbox = on_small_disks("2m", "2m");
    let block = "y\n".repeat(10_000);
    sandbox.add("", &[("p.txt", &format!("again:\nwrite log\n{block}end write\njmp again\n"))]);
    sandbox.fails("esofsd run --disk none p.txt", 1, &["No space left", "last 5%"]);
    assert_five_percent_free(&sandbox, ".");
    sandbox.sh("[ $(wc -c < log.txt) -gt 500000 ]");
}

/// A program that rewrites `file` with a seed-dependent number followed by `filler`.
fn seeded_rewrite(file: &str, filler: &str) -> String {
    format!("rand a\nrewrite {file} start $a\n{filler}end write\n")
}

#[test]
fn the_history_is_pruned_on_a_small_disk_but_keeps_the_users_version() {
    require!("root");
    let sandbox = on_small_disks("8m", "2m");
    let program = seeded_rewrite("data", &"y\n".repeat(150_000));
    sandbox.add("", &[("data.txt", "mine\n"), ("p.txt", &program)]);
    sandbox.sh("for seed in {1..30}; do esofsd run --seed $seed p.txt; done");
    assert_five_percent_free(&sandbox, "$XDG_STATE_HOME");
    sandbox.prints("esofsd restore data.txt 1 > /dev/null; cat data.txt", "mine\n");
}

#[test]
fn files_created_by_runs_do_not_grow_the_store_past_its_limit() {
    // 22 versions of 15 MB exceed the store's limit of 256 MiB.
    let filler = format!("{}\n", "0".repeat(999)).repeat(15_000);
    let sandbox =
        Sandbox::with(&[("make.txt", &seeded_rewrite("big", &filler)), ("drop.txt", "remove big")]);
    sandbox.sh("
        for seed in {1..22}; do
            esofsd run --seed $seed make.txt
            esofsd run drop.txt
        done");
    sandbox.sh("[ $(du -sm $XDG_STATE_HOME | cut -f 1) -le 256 ]");
    let history = sandbox.sh("esofsd history");
    assert!(history.contains("big.txt") && !history.contains("person"), "{history}");
}

#[test]
fn a_file_stays_attributed_to_its_run_after_a_kill_and_a_move() {
    let sandbox = Sandbox::with(&[
        ("old/make.txt", "rewrite made start 1 end write\n\"done\"\nsleep 1000000"),
        ("old/drop.txt", "remove made"),
    ]);
    sandbox.sh("
        esofsd run old/make.txt > said &
        await 'grep -qs done said'
        kill -KILL $!
        mv old new");
    sandbox.prints("esofsd run new/drop.txt", "");
    sandbox.prints(AUTHORS, "run\n");
}

#[test]
fn a_file_stays_attributed_to_its_run_after_a_touch() {
    let sandbox = Sandbox::with(&[
        ("make.txt", "rewrite made start 1 end write"),
        ("drop.txt", "remove made"),
    ]);
    sandbox.sh("esofsd run make.txt; touch made.txt; esofsd run drop.txt");
    sandbox.prints(AUTHORS, "run\n");
}

#[test]
fn a_save_of_the_same_size_is_kept_despite_whole_second_timestamps() {
    require!("root");
    require!("mkfs.ext4");
    let sandbox = on_disk_with_coarse_timestamps();
    let program =
        "rewrite data start 1234 end write\n\"done\"\ninput a\nrewrite data start 56 end write";
    sandbox.add("", &[("p.txt", program)]);
    sandbox.sh(r#"
        save_and_answer() {
            await 'grep -qs done ../said'
            time=$(stat -c %y data.txt)
            echo mine 1<> data.txt
            # Restore the mtime of the run's write, as if the save had come in the same second.
            touch -d "$time" data.txt
            echo 0
        }
        save_and_answer | esofsd run p.txt > ../said"#);
    sandbox.prints("esofsd restore data.txt > /dev/null; cat data.txt", "mine\n");
    sandbox.prints(AUTHORS, "person\nrun\n");
}

#[test]
fn on_a_case_insensitive_disk_any_letter_case_finds_the_file() {
    require!("root");
    require!("mount.exfat-fuse");
    let sandbox = Sandbox::new();
    sandbox.sh("
        truncate -s 16M ../image
        mkfs.exfat ../image
        mount -t exfat-fuse -o loop ../image .");
    let program = "remove sub/NOTES\nrewrite essay start gone end write";
    sandbox.add("", &[("Sub/Notes.txt", "first\n"), ("Essay.txt", "second\n"), ("p.txt", program)]);
    let names = "Essay.txt\nSub\np.txt\n";

    sandbox.prints("esofsd run p.txt; ls", names);
    sandbox.prints("esofsd undo", "restored Essay.txt\nrestored Sub/Notes.txt\n");
    sandbox.prints("ls Sub", "Notes.txt\n");

    sandbox.prints("esofsd run p.txt", "");
    sandbox.sh("esofsd restore SUB/notes.txt; esofsd restore ESSAY.TXT");
    sandbox.prints("cat Sub/Notes.txt Essay.txt", "first\nsecond\n");
    sandbox.prints("ls", names);
}

#[test]
fn on_a_case_sensitive_disk_another_letter_case_is_another_file() {
    let sandbox = Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine")]);
    sandbox.fails("esofsd run p.txt; esofsd restore Data.txt", 2, &["no saved version"]);
}

#[test]
fn a_file_that_cannot_fit_drops_nothing_from_the_history() {
    require!("root");
    let sandbox = on_small_disks("8m", "1m");
    sandbox.sh("
        echo 'write log start x end write' > log-it.txt
        echo 'remove big' > p.txt
        head -c 2M < <(yes) > big.txt
        for round in {1..5}; do esofsd run log-it.txt; done");
    sandbox.fails("esofsd run p.txt", 1, &["`big.txt` was not changed", "No space left"]);
    sandbox.prints("esofsd history | grep -c log.txt", "4\n");
}

#[test]
fn undo_restores_identical_contents_with_their_latest_mode() {
    let sandbox = Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine")]);
    for mode in ["644", "600"] {
        sandbox.sh(&format!("chmod {mode} data.txt"));
        sandbox.prints("esofsd run p.txt", "");
        sandbox.sh("esofsd undo");
        sandbox.prints("stat -c %a data.txt", &format!("{mode}\n"));
    }
}
