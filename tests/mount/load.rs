//! The daemon stays correct under load. benches/ measures its speed.

use std::fs;

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, wait_until, with_helpers};

#[test]
fn a_small_program_answers_while_others_spin_and_readers_wait() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "limits: {cpu: none}"), ("small/keep", "")]);
    let script = r#"
        for n in {1..50}; do printf 'a:\njmp a' > $n.txt; done
        for n in {1..50}; do
            cat $n.txt.d/out/exit >> ../exits &
            cat $n.txt.d/out/exit >> ../exits &
        done
        readers() { ls -l /proc/[0-9]*/fd 2> /dev/null | grep -c "$PWD/.*/exit"; }
        await '[ $(readers) = 100 ]'
        echo 7a1o > small/p.naz
        cat small/out/stdout ../exits
        rm *.txt
        wait
        sort ../exits | uniq -c"#;
    sandbox.prints(script, "7    100 130\n");
}

#[test]
fn ten_thousand_edits_leak_no_descriptors_or_threads() {
    require!("fuse");
    let sandbox = mounted(&[("0.yate", "")]);
    let daemon = sandbox.sh(&with_helpers("pid ."));
    let count = |what: &str| fs::read_dir(format!("/proc/{daemon}/{what}")).unwrap().count();
    let program = |round: usize| sandbox.work.join(format!("{round}.yate"));
    let edit = |round: usize| {
        fs::rename(program(round), program(round + 1)).unwrap();
        fs::write(program(round + 1), format!("wo{round}-")).unwrap();
        assert_eq!(fs::read_to_string(sandbox.work.join("out/stdout")).unwrap(), round.to_string());
    };
    (0..100).for_each(edit);
    let (descriptors, threads) = (count("fd"), count("task"));
    (100..10_000).for_each(edit);
    // The daemon may still have the edited file open, and may have one more idle worker thread.
    wait_until!(count("fd") <= descriptors + 1 && count("task") <= threads + 1);
}

#[test]
fn a_tree_with_more_files_than_descriptors_can_be_walked() {
    require!("fuse");
    let script = "
        mkdir -p progs/{1..300}
        touch progs/{1..300}/{1•rip,a,b}
        ulimit -n 64
        esofsd mount progs > /dev/null
        find progs -type f -size 0 | wc -l
        cat progs/*/out/exit | wc -l";
    Sandbox::new().prints(script, "900\n300\n");
}

#[test]
fn a_thousand_sleeping_programs_use_bounded_threads_and_block_no_reader() {
    require!("fuse");
    let sandbox = mounted(&[("small/p.naz", "7a1o")]);
    let script = "
        mkdir many
        for n in {1..1000}; do echo 'sleep 1000000' > many/$n.txt; done
        await '[ $(esofsd status many | grep -c running) = 1000 ]'
        cat small/out/stdout
        threads=$(ls /proc/$(pid .)/task)
        [ $(wc -w <<< $threads) -le 270 ]";
    sandbox.prints(&with_helpers(script), "7");
}

#[test]
fn a_loop_of_writes_does_not_keep_new_folders_from_being_watched() {
    require!("fuse");
    let program = "a:\nrewrite n start a end write\nremove n\nwrite n start b end write\njmp a";
    let sandbox = mounted_beside(&[("busy/p.txt", program), ("esofs.yaml", "limits: {cpu: none}")]);
    let script = "
        echo run > view/busy/p.txt.d/out/ctl
        for round in {1..40}; do
            mkdir source/$round
            echo 7a1o > source/$round/p.naz
            cat view/$round/out/exit
        done
        field state view/busy/p.txt.d/out";
    sandbox.prints(script, &format!("{}running\n", "0\n".repeat(40)));
}
