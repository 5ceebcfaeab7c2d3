//! Tests of the real binary on real mounts.

mod ask;
mod chains;
mod costs;
mod ctl;
mod daemon_failures;
mod debug_log;
mod events;
mod faults;
mod first_save;
mod first_steps;
mod following;
mod freshness;
mod held;
mod history;
mod holds;
mod identity;
mod inputs;
mod large_trees;
mod lifecycle;
mod likeness;
mod line_folders;
mod links;
mod listings;
mod load;
mod log;
mod model;
mod operations;
mod ordinary_user;
mod out;
mod passthrough;
mod pipelines;
mod polling;
mod power_cuts;
mod random;
mod reading;
mod readme;
mod replays;
mod settings;
mod slips;
mod small_files;
mod stored_copies;
#[path = "../support/mod.rs"]
mod support;
mod talk;
mod testing;
mod threads;
mod tools;
mod triggers;
mod unmounting;
mod waiting;
mod words;
mod writers;

use support::Sandbox;

/// A sandbox with `files` mounted in place. Scripts start in the mount's root.
fn mounted(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with(files);
    sandbox.sh("esofsd mount .");
    sandbox
}

/// A sandbox with `files` in `source`, which is mounted at `view`.
fn mounted_beside(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.add("source", files);
    sandbox.sh("esofsd mount source view");
    sandbox
}

/// Shell functions that `with_helpers` adds to a script.
///
/// `pid` prints the PID of the daemon that serves the mount at `$1`.
///
/// `settle` returns once every earlier change has had time to start a run. It creates a probe
/// program in a new folder and waits for that program's run. `settle_fully` also outlasts the delay
/// in which the daemon checks whether a command is making further changes.
///
/// `await_idle` returns once no thread of the given processes has woken for half a second.
const HELPERS: &str = r#"
pid() { sed 's/.*"pid":\([0-9]*\).*/\1/' "$1/.esofs/.mount"; }
settle() {
    local probe=${1:-.}/probe-$RANDOM$RANDOM milliseconds=${2:-60}
    mkdir $probe
    printf "sleep $milliseconds" > $probe/p.txt
    await "[ \"\$(field state $probe/out)\" = ok ]"
    rm -r $probe
}
settle_fully() { settle ${1:-.} 400; }
# Errors are ignored because a thread may exit before its file is read.
children() { cat /proc/$1/task/*/children 2> /dev/null || true; }
switches() { for process; do grep -h ctxt_switches /proc/$process/task/*/status; done; }
# Run from /, because bash stats its folder to look up a command, which would wake the daemon.
await_idle() (
    cd /
    processes=$*
    await 'before=$(switches $processes); sleep 0.5; [ "$before" = "$(switches $processes)" ]'
)
"#;

fn with_helpers(script: &str) -> String {
    format!("{HELPERS}{script}")
}

/// Wraps `script` so that `git` has an author, which it needs in order to commit.
fn with_git(script: &str) -> String {
    let git = r#"git() { command git -c user.name=test -c user.email=test@example.invalid "$@"; }"#;
    format!("{git}\n{script}")
}
