//! When the generated links `out` and `NAME.d` exist, and which processes see them.
//!
//! `: *` makes the shell itself list the folder.

use crate::support::Sandbox;
use crate::{mounted, require};

const LINES: [(&str, &str); 2] = [("1•inv•x•7", ""), ("2•out•x", "")];
const TEXT: [(&str, &str); 1] = [("p.naz", "7a1o")];

#[test]
fn links_work_immediately_after_a_bulk_delete() {
    require!("fuse");
    require!("git");
    require!("rsync");
    let bulk_deletes = [
        "git clean -qxfd",
        "git ls-files -oz | xargs -0 rm",
        "find . -type l -delete",
        "find . -type l -exec rm {} \\;",
        "rsync -a --delete ../copy/ .",
    ];
    for bulk_delete in bulk_deletes {
        let script = |paths| {
            format!(
                "git init -q
                git add '*•*' 2> /dev/null || git add p.naz
                rsync -aq --no-links . ../copy
                for round in 1 2 3; do
                    {bulk_delete}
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
fn removing_a_link_by_name_lets_a_real_entry_replace_it() {
    require!("fuse");
    for (create, kind) in [
        ("echo mine > out", "regular file"),
        ("cp p.naz out", "regular file"),
        ("mkdir -p out", "directory"),
    ] {
        let script = format!(
            "ls > /dev/null; : *
            rm out
            {create}
            stat -c %F out"
        );
        mounted(&TEXT).prints(&script, &format!("{kind}\n"));
    }
    mounted(&TEXT).prints("rm out; await '[ -e out ]'; cat out/stdout", "7");
}

#[test]
fn mkfifo_replaces_a_link_without_an_rm() {
    require!("fuse");
    require!("root");
    mounted(&TEXT).prints("mkfifo out; stat -c %F out", "fifo\n");
}

#[test]
fn a_process_that_bulk_deletes_the_links_no_longer_sees_them() {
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
fn a_link_outlives_its_program_for_the_job_that_listed_it() {
    require!("fuse");
    for removal in ["for name in *; do rm $name; done", "ls | xargs -n 1 rm"] {
        mounted(&TEXT).prints(&format!("{removal}; ls -A"), "");
    }
    // `setsid` and `set -m` each run a command as a separate job.
    let from_other_jobs = "
        : *
        setsid -w ls > /dev/null
        rm p.naz
        setsid -w ls -A
        setsid -w test ! -L out
        rm out p.naz.d";
    mounted(&TEXT).prints(from_other_jobs, "");
    let one_job_per_command = "
        set -m
        ls
        rm p.naz
        test ! -L out";
    mounted(&TEXT).sh(one_job_per_command);
}

#[test]
fn a_file_can_replace_a_link_that_has_outlived_its_program() {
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
fn a_job_started_outside_the_pid_namespace_can_list_and_remove_links() {
    require!("fuse");
    require!("root");
    require!("unshare");
    // Fields 5 and 6 are the process group and the session, which have no ID inside the namespace.
    let script = "unshare --pid --fork --mount-proc bash -euc '
        cut -d \" \" -f 5,6 /proc/self/stat
        esofsd mount source view > /dev/null
        ls view
        rm view/*
        ls view
        esofsd unmount view'";
    Sandbox::with(&[("source/p.naz", "7a1o")]).prints(script, "0 0\nout\np.naz\np.naz.d\n");
}
