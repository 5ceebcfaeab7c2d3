//! When the links `out` and `NAME.d` are there, and for whom.
//!
//! `: *` makes the shell itself list the folder.

use crate::support::Sandbox;
use crate::{mounted, require};

const LINES: [(&str, &str); 2] = [("1•inv•x•7", ""), ("2•out•x", "")];
const TEXT: [(&str, &str); 1] = [("p.naz", "7a1o")];

#[test]
fn they_answer_straight_after_a_sweep() {
    require!("fuse");
    require!("git");
    require!("rsync");
    let sweeps = [
        "git clean -qxfd",
        "git ls-files -oz | xargs -0 rm",
        "find . -type l -delete",
        "find . -type l -exec rm {} \\;",
        "rsync -a --delete ../copy/ .",
    ];
    for sweep in sweeps {
        let script = |paths| {
            format!(
                "git init -q
                git add '*•*' 2> /dev/null || git add p.naz
                rsync -aq --no-links . ../copy
                for round in 1 2 3; do
                    {sweep}
                    cat {paths}
                done | tr -d '\n'"
            )
        };
        mounted(&LINES).prints(&script("out/stdout"), "777");
        mounted(&TEXT).prints(&script("out/stdout p.naz.d/out/stdout"), "777777");
    }
    mounted(&TEXT).prints("rm -rf out *.d; cat out/stdout", "7");
}

#[test]
fn removing_one_by_name_makes_room_for_a_real_entry() {
    require!("fuse");
    for (making, kind) in [
        ("echo mine > out", "regular file"),
        ("cp p.naz out", "regular file"),
        ("mkdir -p out", "directory"),
    ] {
        let script = format!(
            "ls > /dev/null; : *
            rm out
            {making}
            stat -c %F out"
        );
        mounted(&TEXT).prints(&script, &format!("{kind}\n"));
    }
    mounted(&TEXT).prints("rm out; await '[ -e out ]'; cat out/stdout", "7");
}

#[test]
fn a_fifo_takes_the_place_of_one_with_no_rm() {
    require!("fuse");
    require!("root");
    mounted(&TEXT).prints("mkfifo out; stat -c %F out", "fifo\n");
}

#[test]
fn a_sweeper_finds_them_gone() {
    require!("fuse");
    let script = r#"python3 -c '
import os
for name in os.listdir():
    if os.path.islink(name):
        os.unlink(name)
print(os.listdir())
open("out", "w").write("mine")'
        cat out"#;
    mounted(&TEXT).prints(script, "['p.naz']\nmine");
}

#[test]
fn one_outlives_its_program_for_the_job_that_has_listed_it() {
    require!("fuse");
    for removal in ["for name in *; do rm $name; done", "ls | xargs -n 1 rm"] {
        mounted(&TEXT).prints(&format!("{removal}; ls -A"), "");
    }
    // `setsid` and `set -m` each make a command another job.
    let by_others = "
        : *
        setsid -w ls > /dev/null
        rm p.naz
        setsid -w ls -A
        setsid -w test ! -L out
        rm out p.naz.d";
    mounted(&TEXT).prints(by_others, "");
    let each_on_its_own = "
        set -m
        ls
        rm p.naz
        test ! -L out";
    mounted(&TEXT).sh(each_on_its_own);
}

#[test]
fn one_that_has_outlived_its_program_gives_way_to_a_file() {
    require!("fuse");
    let script = "
        : *
        rm p.naz
        echo mine > out
        ls -A
        cat out";
    mounted(&TEXT).prints(script, "out\nmine\n");
}

#[test]
fn a_job_that_was_started_outside_the_pid_namespace_can_list_and_remove_them() {
    require!("fuse");
    require!("root");
    require!("unshare");
    // Fields 5 and 6 are the process group and the session, which have no number in there.
    let script = "unshare --pid --fork --mount-proc bash -euc '
        cut -d \" \" -f 5,6 /proc/self/stat
        esofsd mount source view > /dev/null
        ls view
        rm view/*
        ls view
        esofsd unmount view'";
    Sandbox::with(&[("source/p.naz", "7a1o")]).prints(script, "0 0\nout\np.naz\np.naz.d\n");
}
