//! Writing on disks that are small, coarse, sparse or blind to letter case.

use crate::require;
use crate::support::Sandbox;

const REWRITE: &str = "rewrite data start new end write";

/// A sandbox whose work folder and history each have a disk of their own.
fn on_small_disks(work: &str, history: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "mount -t tmpfs -o size={work} none .; mkdir $XDG_STATE_HOME; mount -t tmpfs -o size={history} none $XDG_STATE_HOME"
    ));
    sandbox
}

/// ext4 with small inodes, which keeps whole seconds.
fn on_coarse_disk() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("truncate -s 16M ../image; mkfs.ext4 -qI 128 ../image 2> /dev/null; mount -o loop ../image .");
    sandbox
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
    let look = "getfacl -cp data.txt; getfattr -d data.txt";
    let before = sandbox.sh(&format!("chmod 400 data.txt; chmod u+w data.txt; setfacl -m u:daemon:rw data.txt; setfattr -n user.note -v hello data.txt; {look}"));
    assert!(before.contains("group::---") && before.contains("hello"), "{before}");
    for change in [
        "esofsd run rewrite.txt",
        "esofsd run append.txt",
        "esofsd restore data.txt 1",
        "esofsd run remove.txt; esofsd restore data.txt",
    ] {
        sandbox.prints(&format!("{{ {change}; }} > /dev/null; {look}"), &before);
    }
}

#[test]
fn a_replaced_file_gains_no_acl_from_its_folder() {
    require!("setfacl");
    let sandbox = Sandbox::with(&[("p.txt", REWRITE), ("data.txt", "mine")]);
    let before = sandbox.sh("chmod 640 data.txt; setfacl -dm u:daemon:rw .; getfacl -cp data.txt");
    sandbox.prints("esofsd run p.txt; getfacl -cp data.txt", &before);
}

#[test]
fn holes_stay_holes_in_the_file_the_history_and_a_restore() {
    let sandbox = Sandbox::with(&[("p.txt", "write big start x end write")]);
    let megabytes = "du -scm . $XDG_STATE_HOME | tail -n 1 | cut -f 1";
    sandbox.sh("truncate -s 20M big.txt; echo middle >> big.txt; truncate -s 40M big.txt; cp big.txt ../original");
    sandbox.prints(&format!("esofsd run --disk 64KiB p.txt; {megabytes}"), "1\n");
    sandbox.prints(
        &format!("esofsd restore big.txt > /dev/null; cmp big.txt ../original; {megabytes}"),
        "1\n",
    );
}

#[test]
fn saving_a_file_counts_against_the_disk_limit() {
    let sandbox = Sandbox::with(&[("p.txt", "remove big")]);
    sandbox.sh("head -c 1M /dev/urandom > big.txt");
    sandbox.fails("esofsd run --disk 512KiB p.txt", 3, &["disk limit", "the history keeps it"]);
    sandbox.prints("wc -c < big.txt; esofsd run --disk 1MiB p.txt; ls", "1048576\np.txt\n");
}

#[test]
fn saving_a_huge_file_ends_at_the_time_limits() {
    let sandbox = Sandbox::with(&[("p.txt", "remove big")]);
    sandbox.sh("head -c 200M < <(yes) > big.txt");
    for limit in ["cpu", "wall"] {
        sandbox.fails(
            &format!("esofsd run --disk none --{limit} 30ms p.txt"),
            3,
            &[&format!("{limit} limit")],
        );
        sandbox.prints("ls; esofsd history 2> /dev/null", "big.txt\np.txt\n");
    }
}

#[test]
fn no_setting_lets_a_run_take_the_last_of_a_disk() {
    require!("root");
    let sandbox = on_small_disks("2m", "2m");
    sandbox.sh("{ echo again:; echo write log; yes | head -c 20000; echo end write; echo jmp again; } > p.txt");
    sandbox.fails("esofsd run --disk none p.txt", 1, &["No space left", "last 5%"]);
    sandbox.sh(
        "[ $(stat -fc %a .) -ge $(( $(stat -fc %b .) / 20 )) ]; [ $(wc -c < log.txt) -gt 500000 ]",
    );
}

#[test]
fn the_history_makes_room_on_a_small_disk_and_keeps_a_persons_text() {
    require!("root");
    let sandbox = on_small_disks("8m", "2m");
    sandbox.sh("echo mine > data.txt; { echo rand a; echo rewrite data start '$a'; yes | head -c 300000; echo end write; } > p.txt");
    sandbox.sh("for seed in {1..30}; do esofsd run --seed $seed p.txt; done");
    sandbox.sh("[ $(stat -fc %a $XDG_STATE_HOME) -ge $(( $(stat -fc %b $XDG_STATE_HOME) / 20 )) ]");
    sandbox.prints("esofsd restore data.txt 1 > /dev/null; cat data.txt", "mine\n");
}

#[test]
fn files_that_runs_create_do_not_swell_the_store() {
    let sandbox = Sandbox::with(&[("drop.txt", "remove big")]);
    sandbox.sh("{ echo rand a; echo rewrite big start '$a'; yes $(printf %0999d 0) | head -c 15000000; echo end write; } > make.txt");
    sandbox
        .sh("for seed in {1..22}; do esofsd run --seed $seed make.txt; esofsd run drop.txt; done");
    sandbox.sh("[ $(du -sm $XDG_STATE_HOME | cut -f 1) -le 256 ]; ! esofsd history | grep person");
}

#[test]
fn a_runs_text_stays_a_runs_after_a_move_or_a_kill() {
    let sandbox = Sandbox::with(&[
        ("old/make.txt", "rewrite made start 1 end write\n\"done\"\nsleep 1000000"),
        ("old/drop.txt", "remove made"),
    ]);
    sandbox.sh(
        "esofsd run old/make.txt > said & await 'grep -qs done said'; kill -KILL $!; mv old new",
    );
    sandbox
        .prints("esofsd run new/drop.txt; esofsd history | tail -n +2 | awk '{print $5}'", "run\n");
}

#[test]
fn and_after_a_touch() {
    let sandbox = Sandbox::with(&[
        ("make.txt", "rewrite made start 1 end write"),
        ("drop.txt", "remove made"),
    ]);
    sandbox.sh("esofsd run make.txt; touch made.txt; esofsd run drop.txt");
    sandbox.prints("esofsd history | tail -n +2 | awk '{print $5}'", "run\n");
}

#[test]
fn with_whole_seconds_a_save_of_the_same_size_is_still_kept() {
    require!("root");
    require!("mkfs.ext4");
    let sandbox = on_coarse_disk();
    // The run's time is put back, as if the save had come in the same second.
    let script = r#"printf 'rewrite data start 1234 end write\n"done"\ninput a\nrewrite data start 56 end write' > p.txt
        save() { await 'grep -qs done ../said'; time=$(stat -c %y data.txt); echo mine 1<> data.txt; touch -d "$time" data.txt; echo 0; }
        save | esofsd run p.txt > ../said
        esofsd restore data.txt > /dev/null; cat data.txt"#;
    sandbox.prints(script, "mine\n");
    sandbox.prints("esofsd history | tail -n +2 | awk '{print $5}'", "person\nrun\n");
}

#[test]
fn on_a_disk_that_ignores_case_any_spelling_finds_the_file() {
    require!("root");
    require!("mount.exfat-fuse");
    let sandbox = Sandbox::new();
    sandbox.sh("truncate -s 16M ../image; mkfs.exfat ../image > /dev/null; mount -t exfat-fuse -o loop ../image . > /dev/null");
    sandbox.sh("mkdir Sub; echo first > Sub/Notes.txt; echo second > Essay.txt
        printf 'remove sub/NOTES\nrewrite essay start gone end write' > p.txt; esofsd run p.txt");
    sandbox.prints(
        "ls; esofsd undo; ls Sub",
        "Essay.txt\nSub\np.txt\nrestored Essay.txt\nrestored Sub/Notes.txt\nNotes.txt\n",
    );
    sandbox.prints("esofsd run p.txt; esofsd restore SUB/notes.txt > /dev/null; esofsd restore ESSAY.TXT > /dev/null; cat Sub/Notes.txt Essay.txt; ls", "first\nsecond\nEssay.txt\nSub\np.txt\n");
}

#[test]
fn on_other_disks_another_spelling_is_another_file() {
    let sandbox = Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine")]);
    sandbox.fails("esofsd run p.txt; esofsd restore Data.txt", 2, &["no saved version"]);
}

#[test]
fn a_file_that_cannot_fit_drops_nothing_from_the_history() {
    require!("root");
    let sandbox = on_small_disks("8m", "1m");
    sandbox.sh("echo 'write log start x end write' > log-it.txt; echo 'remove big' > p.txt; head -c 2M < <(yes) > big.txt
        for round in {1..5}; do esofsd run log-it.txt; done");
    sandbox.fails("esofsd run p.txt", 1, &["`big.txt` stays as it is", "No space left"]);
    sandbox.prints("esofsd history | grep -c log.txt", "4\n");
}

#[test]
fn the_same_bytes_come_back_with_the_mode_that_they_had_last() {
    let sandbox = Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine")]);
    let script = "for mode in 644 600; do chmod $mode data.txt; esofsd run p.txt; esofsd undo > /dev/null; stat -c %a data.txt; done";
    sandbox.prints(script, "644\n600\n");
}
