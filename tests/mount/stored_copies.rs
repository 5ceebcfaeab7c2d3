//! Stored copies: generated folders that a tool has copied as real folders.

use crate::support::Sandbox;
use crate::{mounted, require, with_helpers};

fn with_unpacked_copy() -> Sandbox {
    let sandbox = mounted(&[("own/app.txt", "\"first\"\n"), ("own/lines.d/1•rip", "")]);
    sandbox.sh("(cd own; zip -qr ../../p.zip .); unzip -q ../p.zip -d copy");
    sandbox
}

#[test]
fn check_status_and_the_log_name_each_stored_copy_and_its_remedy() {
    require!("fuse");
    require!("zip");
    let sandbox = with_unpacked_copy();
    sandbox.sh(&with_helpers("settle"));
    let named = "grep -o 'copy/[^ ]* is a stored copy' | cut -d ' ' -f 1 | sort";
    for command in ["esofsd check copy", "esofsd status .", "cat $XDG_STATE_HOME/esofsd/log"] {
        let script = format!("{command} 2>&1 | tee ../said | {named}; grep -q 'rm -r' ../said");
        sandbox.prints(&script, "copy/app.txt.d\ncopy/lines.d/out\ncopy/out\n");
    }
    sandbox.sh("esofsd unmount .");
    sandbox.prints("esofsd mount . 2>&1 | grep -c 'stored copy'", "3\n");
    let fix = "
        rm -r copy/{out,app.txt.d,lines.d/out}
        esofsd status . 2>&1 > /dev/null
        cat copy/out/stdout";
    sandbox.prints(fix, "first");
}

#[test]
fn a_stored_copy_of_a_line_folder_is_not_a_program() {
    require!("fuse");
    require!("zip");
    let sandbox = with_unpacked_copy();
    sandbox.sh("cp -r own/app.txt.d/ copy/other.txt.d");
    sandbox.prints("esofsd status copy | cut -d ' ' -f 1", "PROGRAM\ncopy/app.txt\ncopy/lines.d\n");
    for folder in ["app.txt.d", "other.txt.d"] {
        sandbox.fails(&format!("esofsd run copy/{folder}"), 2, &["is a stored copy"]);
    }
}

#[test]
fn a_folder_that_was_packed_with_its_links_stays_live() {
    require!("fuse");
    require!("zip");
    let script = "
        zip -qry ../p.zip own
        unzip -q ../p.zip -d copy
        echo 5a1o > copy/own/p.naz
        cat copy/own/out/stdout
        esofsd check copy 2>&1";
    mounted(&[("own/p.naz", "7a1o")]).prints(script, "5checked 1 program: 0 errors, 0 warnings\n");
}
