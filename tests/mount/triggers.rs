//! What starts a run, and what does not.

use crate::{mounted, mounted_beside, require, with_helpers};

const APPEND_TO_LOG: &str = "write log start ran once more end write\n";

#[test]
fn each_way_of_saving_runs_once() {
    require!("fuse");
    require!("vim");
    let saves = [
        "echo endl >> p.txt",
        "text=$(cat p.txt); echo \"$text\" > p.txt",
        "sed -i 's/once/once/' p.txt",
        "vim -Nu NONE -es -c 'normal oendl' -c wq p.txt",
        "vim -Nu NONE -es -c 'set backupskip= backupcopy=no' -c 'normal oendl' -c wq p.txt",
        "touch p.txt",
    ];
    for side in ["view", "source"] {
        for reader in ["", "cat ../view/out/exit > /dev/null"] {
            let sandbox = mounted_beside(&[("p.txt", APPEND_TO_LOG)]);
            for (save, count) in saves.into_iter().zip(1..) {
                let script = format!(
                    "cd {side}
                    {save}
                    {reader}
                    await '[ $(field runs ../view/out) -ge {count} ]'
                    settle ../view
                    wc -l < log.txt"
                );
                sandbox.prints(&with_helpers(&script), &format!("{count}\n"));
            }
        }
    }
}

#[test]
fn mounting_reading_and_moving_run_nothing() {
    require!("fuse");
    // The script settles first, because a chmod in the same instant as a write cannot be
    // distinguished from a touch.
    let script = "
        settle
        cat a/p.txt a/out/status > /dev/null
        ls -lR . a/out/ a/p.txt.d/ > /dev/null
        chmod 600 a/p.txt
        : >> a/p.txt
        mv a b
        mkdir .dot; cp b/p.txt .dot/
        cp b/p.txt b/.p.txt
        cp b/p.txt b/p.txt~
        settle
        find . -name log.txt
        field runs b/out";
    mounted(&[("a/p.txt", APPEND_TO_LOG)]).prints(&with_helpers(script), "0\n");
}

#[test]
fn reading_twice_runs_once_and_a_moved_folder_keeps_its_run() {
    require!("fuse");
    let script = "
        cat a/b/out/{exit,exit}
        mv a c
        cat c/b/out/exit
        settle
        wc -l < c/b/log.txt
        touch c/b/p.txt
        await '[ $(wc -l < c/b/log.txt) = 2 ]'";
    mounted(&[("a/b/p.txt", APPEND_TO_LOG)]).prints(&with_helpers(script), "0\n0\n0\n1\n");
}

#[test]
fn a_program_that_is_still_being_written_runs_only_once_it_is_closed() {
    require!("fuse");
    for side in ["view", "source"] {
        let script = format!(
            r#"exec 3> {side}/p.txt
            echo '"a"' >&3
            settle view
            field runs view/out
            echo '"b"' >&3
            exec 3>&-
            await '[ $(field state view/out) = ok ]'
            cat view/out/stdout
            field runs view/out"#
        );
        mounted_beside(&[]).prints(&with_helpers(&script), "0\nab1\n");
    }
}

#[test]
fn a_link_or_a_move_into_place_starts_a_run() {
    require!("fuse");
    let script = "
        echo 1o > text
        ln text source/a.naz
        mv text source/b.naz
        for name in a b; do
            await '[ $(field state view/$name.naz.d/out) = ok ]'
            echo $name
        done";
    mounted_beside(&[]).prints(script, "a\nb\n");
}

#[test]
fn changing_a_file_that_was_read_tested_for_or_missing_starts_a_run() {
    require!("fuse");
    let sandbox = mounted(&[
        (
            "main.txt",
            "open read\nopen sub/missed\njex tested a\na:\nwrite written start x end write",
        ),
        ("read.txt", ""),
    ]);
    sandbox.sh("cat out/exit");
    let changes = [
        "echo endl > read.txt",
        "mkdir sub",
        "touch sub/missed.txt",
        "mv sub away",
        "touch tested.txt",
        "rm tested.txt",
    ];
    for (change, runs) in changes.into_iter().zip(2..) {
        sandbox.sh(&format!(
            "{change}; await '[ $(field runs) = {runs} ] && [ $(field state) = ok ]'"
        ));
    }
    sandbox.prints(&with_helpers("echo edited > written.txt; settle; field runs"), "7\n");
    sandbox.prints("field runs read.txt.d/out", "0\n");
}

#[test]
fn a_runs_own_writes_never_restart_it() {
    require!("fuse");
    let program = "rewrite part start endl end write\n\
        open part\n\
        remove part\n\
        write p start endl end write\n\
        sleep 30\n\
        write p start endl end write";
    let sandbox = mounted(&[("p.txt", program)]);
    sandbox.prints("cat out/exit", "0\n");
    sandbox.prints(&with_helpers("settle; cat out/exit"), "0\n");
    sandbox.prints("field runs", "1\n");
}

#[test]
fn changes_close_together_make_one_run() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "debounce: 1s")]);
    sandbox.prints("touch {1..200}•; await '[ $(field state) = ok ]'; field runs", "1\n");
}

#[test]
fn a_text_file_of_prose_never_runs() {
    require!("fuse");
    let script = "printf 'milk\nremove stains\neggs\n' > list.txt; settle; ls";
    mounted(&[("stains.txt", "keep me please")])
        .prints(&with_helpers(script), "list.txt\nstains.txt\n");
}

#[test]
fn the_current_program_is_chosen_in_order_of_precedence() {
    require!("fuse");
    let sandbox = mounted(&[
        ("writer.txt", "\"writer\"\nrewrite made start \"made\" end write"),
        ("made.txt", "\"old\""),
    ]);
    sandbox.prints("cat out/stdout", "writer");
    sandbox.prints("cat made.txt.d/out/stdout out/stdout", "madewriter");
    sandbox.prints("echo woedited- > e.yate; cat out/stdout", "edited");
    sandbox.prints("touch writer.txt; cat out/stdout", "writer");
    sandbox.prints("rm writer.txt; cat out/stdout", "edited");
    sandbox.prints("echo womain- > main.yate; touch e.yate; cat out/stdout", "main");
    sandbox.prints("touch 1•inv•x•lines 2•out•x; cat out/stdout", "lines\n");
    sandbox.prints("echo 'entry: e.yate' > esofs.yaml; cat out/stdout", "edited");
}
