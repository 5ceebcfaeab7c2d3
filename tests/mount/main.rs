//! The real binary on real mounts.

mod chains;
mod costs;
mod ctl;
mod events;
mod faults;
mod following;
mod freshness;
mod held;
mod history;
mod inputs;
mod lifecycle;
mod likeness;
mod line_folders;
mod links;
mod load;
mod log;
mod model;
mod operations;
mod ordinary_user;
mod out;
mod passthrough;
mod pipelines;
mod polling;
mod random;
mod readme;
mod settings;
mod slips;
mod small_files;
mod stored_copies;
#[path = "../support/mod.rs"]
mod support;
mod talk;
mod threads;
mod tools;
mod triggers;
mod unmounting;
mod waiting;
mod writers;

use support::Sandbox;

/// `files` mounted in place. Scripts start in the mount's root.
fn mounted(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with(files);
    sandbox.sh("esofsd mount .");
    sandbox
}

/// `files` in `source`, mounted at `view`.
fn mounted_beside(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.add("source", files);
    sandbox.sh("esofsd mount source view");
    sandbox
}

/// Defines `pid` as the daemon of the mount at `$1`, and `settle`, which returns once every
/// change so far has had its chance to start a run: a later change in a folder of its own has.
/// `settle_fully` also outlasts the wait to see whether a command goes on.
const HELPERS: &str = r#"
pid() { sed 's/.*"pid":\([0-9]*\).*/\1/' "$1/.esofs/.mount"; }
settle() {
    local probe=${1:-.}/probe-$RANDOM$RANDOM
    mkdir $probe; printf "sleep ${2:-60}" > $probe/p.txt
    await "[ \"\$(field state $probe/out)\" = ok ]"
    rm -r $probe
}
settle_fully() { settle ${1:-.} 400; }
"#;

fn with_helpers(script: &str) -> String {
    format!("{HELPERS}{script}")
}
