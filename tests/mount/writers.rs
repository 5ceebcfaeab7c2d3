//! Files that a user has open for writing.

use std::fs;

use crate::{mounted, mounted_beside, require, wait_until};

#[test]
fn an_append_goes_into_the_file_that_is_open() {
    require!("fuse");
    for side in ["view", "source"] {
        let sandbox = mounted_beside(&[(
            "p.txt",
            "write diary start the run's end write\nwrite diary start again end write",
        )]);
        let script = format!(
            "exec 3>> {side}/diary.txt
            echo first >&3
            cat view/p.txt.d/out/exit
            echo second >&3
            cat source/diary.txt"
        );
        sandbox.prints(&script, "0\nfirst\nthe run's\nagain\nsecond\n");
    }
}

#[test]
fn a_replacement_or_removal_fails_and_runs_again_once_the_file_is_closed() {
    require!("fuse");
    for program in ["rewrite diary start the run's end write", "remove diary"] {
        let sandbox = mounted(&[("main.txt", program)]);
        let script = "
            exec 3> diary.txt
            grep -c 'another process has it open for writing' out/stderr
            echo mine >&3
            exec 3>&-
            await '[ $(field state) = ok ]'
            esofsd restore diary.txt > /dev/null
            cat diary.txt";
        sandbox.prints(script, "1\nmine\n");
    }
}

#[test]
fn a_line_edit_is_refused_while_the_file_is_open_for_writing() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1a\n")]);
    sandbox.fails("exec 3>> p.naz; touch p.naz.d/2•1o", 1, &["busy"]);
    sandbox.prints("echo 2a >> p.naz; touch p.naz.d/3•1o; cat p.naz", "1a\n2a\n1o\n");
}

#[test]
fn a_save_in_place_is_never_lost_to_a_run_that_rewrites_the_file_without_pause() {
    require!("fuse");
    let sandbox = mounted(&[]);
    let program = sandbox.work.join("p.txt");
    for round in 0..100 {
        fs::write(&program, "a:\nadd a 1\nrewrite p start set a $a end write\njmp a").unwrap();
        fs::write(sandbox.work.join("out/ctl"), "run").unwrap();
        wait_until!(fs::read(&program).unwrap().starts_with(b"set"));
        fs::write(&program, format!("\"{round}\"")).unwrap();
        assert_eq!(fs::read_to_string(sandbox.work.join("out/stdout")).unwrap(), round.to_string());
    }
}
