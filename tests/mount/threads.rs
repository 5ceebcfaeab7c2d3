//! A slow FUSE request does not block other requests.

use crate::require;
use crate::support::Sandbox;

#[test]
fn requests_that_hang_on_another_file_system_do_not_block_other_requests() {
    require!("fuse");
    require!("bindfs");
    let sandbox = Sandbox::with(&[("source/quick/p.naz", "7a1o"), ("far/file", "text\n")]);
    sandbox.prints(
        r#"mkdir source/slow; bindfs -f --no-allow-other far source/slow & server=$!
        trap 'kill -CONT $server' EXIT
        await 'mountpoint -q source/slow'
        esofsd mount source view > /dev/null
        exec 3< view/slow/file
        kill -STOP $server
        for reader in 1 2 3 4 5; do sync -d /dev/fd/3 & readers="${readers:-} $!"; done
        for reader in $readers; do await "grep -q '(sync) [SD]' /proc/$reader/stat"; done
        printf 8a1o > view/quick/p.naz; cat view/quick/out/stdout
        kill -CONT $server; wait $readers; cat <&3"#,
        "8text\n",
    );
}

#[test]
fn line_edits_that_wait_for_a_writer_do_not_block_other_requests() {
    require!("fuse");
    let sandbox = crate::mounted(&[("note.md", "free\n")]);
    // Each edit times out after two seconds, so the edits succeed only if the `cat` and the closes
    // finish before then.
    let script = r#"for n in {10..21}; do mkdir $n; echo 1a > $n/p.naz; eval "exec $n>> $n/p.naz"; done
        close_all() { for fd in {10..21}; do eval "exec $fd>&-"; done; }
        for n in {10..21}; do (close_all; exec touch $n/p.naz.d/0002•1o) & edits="${edits:-} $!"; done
        for edit in $edits; do await "grep -q '(touch) [SD]' /proc/$edit/stat"; done
        cat note.md; close_all
        for edit in $edits; do wait $edit; done; cat */p.naz | grep -c 1o"#;
    sandbox.prints(script, "free\n12\n");
}
