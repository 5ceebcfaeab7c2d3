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
mod line_folders;
mod load;
mod log;
mod model;
mod out;
mod passthrough;
mod pipelines;
mod random;
mod readme;
mod settings;
#[path = "../support/mod.rs"]
mod support;
mod talk;
mod tools;
mod triggers;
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
    let paths: Vec<_> = files.iter().map(|(name, _)| format!("source/{name}")).collect();
    let sandbox = Sandbox::with(
        &paths
            .iter()
            .zip(files)
            .map(|(path, (_, text))| (path.as_str(), *text))
            .collect::<Vec<_>>(),
    );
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
