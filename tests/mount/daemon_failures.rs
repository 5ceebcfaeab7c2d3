//! A daemon that cannot continue reports why, unmounts, and exits with an error.

use crate::require;
use crate::support::Sandbox;

const LOG: &str = "$XDG_STATE_HOME/esofsd/log";

/// Mounts `source`, and leaves the watcher thread blocked in a call to a stopped bindfs server.
const STALL_WATCHER: &str = r#"
mkdir source/slow; bindfs -f --no-allow-other far source/slow & server=$!
trap 'kill -CONT $server' EXIT
await 'mountpoint -q source/slow'
esofsd mount -f source view > /dev/null 2> said & daemon=$!
await 'mountpoint -q view'
cat view/quick/out/stdout
is_stopped() { ! grep -L 'State:.T' /proc/$1/task/*/status | grep -q .; }
kill -STOP $daemon; await 'is_stopped $daemon'
mkdir source/slow/new; rmdir source/slow/new
kill -STOP $server; await 'is_stopped $server'
kill -CONT $daemon
printf 2a1o > source/quick/b.naz
"#;

fn with_share() -> Sandbox {
    Sandbox::with(&[("source/quick/a.naz", "1a1o"), ("far/file", "")])
}

#[test]
fn a_reader_waits_for_a_stalled_watcher_and_gets_no_stale_output() {
    require!("fuse");
    require!("bindfs");
    let script = format!(
        "{STALL_WATCHER}
        cat view/quick/out/stdout & reader=$!
        await 'grep -q \"readers of output wait\" {LOG}'
        printf -- -; kill -CONT $server; wait $reader"
    );
    with_share().prints(&script, "1-2");
}

#[test]
fn a_watcher_that_stays_stalled_ends_the_daemon() {
    require!("fuse");
    require!("bindfs");
    let script = format!(
        "{STALL_WATCHER}
        cat view/quick/out/stdout 2> /dev/null || printf ' failed'
        wait $daemon || echo \" $?\"
        ls -A view; cat said {LOG} | grep -c 'has ended, because no file event'"
    );
    with_share().prints(&script, "1 failed 1\n2\n");
}

#[test]
fn a_forced_unmount_leaves_no_dead_mount() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::with(&[("source/p.naz", "1o")]);
    let mount = "esofsd mount -f source view > /dev/null & daemon=$!; await 'mountpoint -q view'";
    let busy = format!(
        "{mount}; exec 3< view/p.naz; umount -f view 2> /dev/null || true
        wait $daemon || echo $?; ls -A view; grep -c 'umount -f' {LOG}"
    );
    sandbox.prints(&busy, "1\n1\n");
    sandbox.sh(&format!("{mount}; kill $daemon; wait $daemon"));
}
