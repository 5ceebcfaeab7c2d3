//! Calls that wait for a lease or for a run, and signals that arrive during the wait.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require};

/// Takes a lease on `source/f`, creates the file `leased`, and keeps the lease until the file
/// `enough` exists. It creates `asked` when another process tries to break the lease.
const LEASE_HOLDER: &str = r#"
import fcntl, os, signal, time
signal.signal(signal.SIGIO, lambda *_: open("asked", "w"))
fcntl.fcntl(os.open("source/f", os.O_RDONLY), fcntl.F_SETLEASE, fcntl.F_RDLCK)
open("leased", "w")
while not os.path.exists("enough"): time.sleep(0.005)
"#;

fn leased() -> Sandbox {
    let sandbox = mounted_beside(&[("f", "old\n"), ("p.naz", "7a1o")]);
    std::fs::write(sandbox.work.join("holder.py"), LEASE_HOLDER).unwrap();
    sandbox.sh("timeout 100 python3 holder.py & await '[ -e leased ]'");
    sandbox
}

#[test]
fn a_blocking_call_waits_for_a_lease_without_blocking_other_requests() {
    require!("fuse");
    let calls = [
        ("echo new >> view/f", "7old\nnew\nnew\nnew\nnew\nnew\nnew\n"),
        ("python3 -c 'import os; os.truncate(\"view/f\", 1)'", "7o"),
    ];
    for (call, expected) in calls {
        let script = format!(
            r#"for _ in {{1..6}}; do
                {call} & callers+=" $!"
            done
            await '[ -e asked ]'
            cat view/out/stdout
            touch enough
            for caller in $callers; do wait $caller; done
            cat source/f"#
        );
        leased().prints(&script, expected);
    }
}

#[test]
fn a_non_blocking_open_of_a_leased_file_fails_and_a_blocking_one_can_be_interrupted() {
    require!("fuse");
    let sandbox = leased();
    let ended = "
        tee -a view/f & caller=$!
        await '[ -e asked ]'
        kill -TERM $caller
        wait $caller || echo $?";
    sandbox.prints(ended, "143\n");
    let script = "trap 'touch enough' EXIT; dd of=view/f oflag=nonblock conv=notrunc";
    sandbox.fails(script, 1, &["Resource temporarily unavailable"]);
}

/// Starts `sed`, which would fail on `EINTR`, and returns once `sed` is blocked on the paused run,
/// in a system call on descriptor 3. `linger` gives the daemon time to notice a signal.
const READER: &str = r#"
    echo pause > out/ctl
    set -m
    sed -n p out/stdout > ../got 2>&1 & reader=$!
    await "grep -qs '^[0-9]* 0x3 ' /proc/$reader/syscall && [ -e /proc/$reader/fd/3 ]"
    linger() { timeout 0.2 cat out/stdout || true; }"#;

#[test]
fn a_waiting_reader_survives_being_stopped_and_continued() {
    require!("fuse");
    require!("root");
    for signal in ["STOP", "TSTP"] {
        let script = format!(
            "{READER}
            kill -{signal} $reader
            linger
            kill -CONT $reader
            echo continue > out/ctl
            wait -f $reader
            cat ../got"
        );
        mounted(&[("p.txt", "\"done\"")]).prints(&script, "done");
    }
}

#[test]
fn ctrl_c_interrupts_a_reader_even_after_ctrl_z() {
    require!("fuse");
    require!("root");
    let script = format!(
        "trap : INT
        {READER}
        kill -TSTP $reader
        linger
        kill -INT $reader
        await '! kill -0 $reader'
        field state"
    );
    mounted(&[("p.txt", "\"done\"")]).prints(&script, "paused\n");
}
