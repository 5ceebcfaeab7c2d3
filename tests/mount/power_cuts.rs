//! What is on the disk after a power cut.
//!
//! The programs and the history are on ext4 in a loop file, and a copy of that file stands for the
//! disk after the cut. Syncing an unrelated file before the copy commits the journal, as ext4 does
//! every five seconds, without writing any other file's data.

use crate::require;
use crate::support::Sandbox;

/// `cut` copies the loop file, and `reboot` mounts the copy in place of the disk.
const CUT: &str = r#"
cut() { touch $work/commit; sync $work/commit; cp $work/../disk.img $work/../cut.img; }
reboot() { cd /; umount -l $work; mount -o loop $work/../cut.img $work; cd $work/progs; }
work=$PWD; export XDG_STATE_HOME=$work/state; cd progs
"#;

fn on_loop_device(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .sh("truncate -s 64M ../disk.img; mkfs.ext4 -q ../disk.img; mount -o loop ../disk.img .");
    sandbox.add("progs", files);
    sandbox.sh("sync -f .");
    sandbox
}

macro_rules! require_loop_device {
    () => {
        require!("root");
        require!("mkfs.ext4");
    };
}

#[test]
fn a_line_edit_and_its_old_version_survive_a_power_cut() {
    require_loop_device!();
    require!("fuse");
    let sandbox = on_loop_device(&[("p.txt", "\"one\"\n")]);
    let script = "esofsd mount . > /dev/null; cd .; touch p.txt.d/0002•endl
        cut; cd /; esofsd unmount $work/progs; reboot
        cat p.txt; esofsd restore p.txt > /dev/null; cat p.txt";
    sandbox.prints(&format!("{CUT}{script}"), "\"one\"\nendl\n\"one\"\n");
}

#[test]
fn a_runs_files_survive_a_power_cut_and_the_run_can_be_undone() {
    require_loop_device!();
    let program = "rewrite once start new end write
        write diary start more end write
        rewrite fresh start made end write
        remove gone
        again:
        rewrite often start odd end write
        rewrite often start even end write
        add a 1
        jl a 20 again";
    let old = ["once.txt", "diary.txt", "often.txt", "gone.txt"].map(|name| (name, "old\n"));
    let sandbox = on_loop_device(&[&old[..], &[("p.txt", program)]].concat());
    let script = "esofsd run p.txt; cut; reboot; cat {once,diary,often,fresh}.txt
        esofsd undo > /dev/null; cat {once,diary,often,gone}.txt";
    let after = "new\nold\nmore\neven\nmade\n";
    sandbox.prints(&format!("{CUT}{script}"), &format!("{after}{}", "old\n".repeat(4)));
}

#[test]
fn a_users_text_survives_a_power_cut_during_a_run() {
    require_loop_device!();
    let program = "again:
        write diary start a line that is long enough to fill some pages end write
        add a 1
        jl a 500 again
        \"done\"
        input a";
    let sandbox = on_loop_device(&[("diary.txt", "mine\n"), ("p.txt", program)]);
    let script = "mkfifo $work/../keys; esofsd run p.txt < $work/../keys > $work/../said &
        exec 3> $work/../keys; await '[ -s $work/../said ]'
        cut; echo 1 >&3; wait; reboot; head -n 1 diary.txt";
    sandbox.prints(&format!("{CUT}{script}"), "mine\n");
}

#[test]
fn a_run_that_sleeps_or_is_blocked_has_its_files_synced() {
    require_loop_device!();
    require!("strace");
    for wait in ["sleep 100000", "input a", "again:\n\"fills the pipe\"\njmp again"] {
        let program = format!("rewrite a start 1 end write\nrewrite a start 2 end write\n{wait}");
        let sandbox = on_loop_device(&[("p.txt", &program)]);
        let script = "mkfifo $work/../{in,out}
            strace -fy -o $work/../calls -e fdatasync esofsd run --wall 20s p.txt \\
                <> $work/../in 1<> $work/../out & tracer=$!
            await 'grep -qs \"a.txt>) *= 0\" $work/../calls'
            cut; kill $(cat /proc/$tracer/task/$tracer/children); wait; reboot; cat a.txt";
        sandbox.prints(&format!("{CUT}{script}"), "2\n");
    }
}

#[test]
fn the_results_of_restore_undo_and_renumber_survive_a_power_cut() {
    require_loop_device!();
    let program = "rewrite a start new end write\nrewrite b start new end write";
    let sandbox = on_loop_device(&[
        ("a.txt", "old a\n"),
        ("b.txt", "old b\n"),
        ("p.txt", program),
        ("lines/1•inv•x•Hi", ""),
        ("lines/2•out•x", ""),
    ]);
    let script = "esofsd run p.txt; sync -f .
        { esofsd restore a.txt; esofsd undo; esofsd renumber lines; } > /dev/null
        cut; reboot; cat a.txt b.txt; ls -A lines
        esofsd restore a.txt > /dev/null; cat a.txt";
    let expected = "old a\nold b\n0010•inv•x•Hi\n0020•out•x\nnew\n";
    sandbox.prints(&format!("{CUT}{script}"), expected);
}

#[test]
fn a_loop_that_writes_one_file_does_not_sync_on_every_round() {
    require!("strace");
    for write in ["rewrite", "write"] {
        let program = format!(
            "again:\n{write} a start 1 end write\n{write} a start 2 end write\nadd a 1\njl a 500 again"
        );
        let sandbox = Sandbox::with(&[("a.txt", "mine\n"), ("p.txt", &program)]);
        let script = "strace -f -o ../calls -e fsync,fdatasync,sync_file_range esofsd run p.txt
            grep -c sync ../calls";
        let syncs: u32 = sandbox.sh(script).trim().parse().unwrap();
        assert!((1..50).contains(&syncs), "{syncs} syncs for 1,000 times `{write}`");
    }
}

#[test]
fn a_history_whose_format_file_was_left_blank_still_opens() {
    let sandbox = Sandbox::with(&[("a.txt", "mine\n"), ("p.txt", "remove a")]);
    let script = "esofsd run p.txt; : > $XDG_STATE_HOME/esofsd/history/format
        esofsd restore a.txt > /dev/null; cat a.txt";
    sandbox.prints(script, "mine\n");
}
