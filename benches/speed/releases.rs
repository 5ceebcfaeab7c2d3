//! Compares this source with earlier releases, which it builds from the git history.

use std::path::PathBuf;

use crate::files::{JobCost, sh};
use crate::fixture::{FuseServer, ScratchDir, Timings, run_checked};

/// Returns the binary, and the seconds that its clean build took.
fn build(scratch: &ScratchDir, commit: &str) -> (PathBuf, f64) {
    let source = scratch.folder(commit);
    let repository = env!("CARGO_MANIFEST_DIR");
    sh(
        scratch,
        &source,
        &format!("git -C '{repository}' archive {commit} | tar x && cargo fetch -q"),
    );
    let mut cargo = scratch.command("cargo");
    cargo.args(["build", "--release", "--quiet", "--target-dir", "target"]).current_dir(&source);
    let milliseconds = Timings::once(|| run_checked(&mut cargo));
    (source.join("target/release/esofsd"), milliseconds / 1000.0)
}

pub fn build_time() {
    let scratch = ScratchDir::new();
    let [ours, theirs] = ["HEAD", "cfb8c09"].map(|commit| build(&scratch, commit).1);
    println!(
        "a clean release build: {ours:.0} s, cfb8c09 {theirs:.0} s; {:.2} times",
        ours / theirs
    );
}

pub fn unpacking() {
    let scratch = ScratchDir::new();
    let (release, _) = build(&scratch, "603d237");
    sh(&scratch, &scratch.folder(""), "tar cf tree.tar -C /usr include");
    let mounts = [
        scratch.mount("ours", FuseServer::Esofsd),
        scratch.mount("theirs", FuseServer::Release(&release)),
    ];
    let mut costs: [JobCost; 2] = Default::default();
    for _ in 0..5 {
        for (mount, cost) in mounts.iter().zip(&mut costs) {
            cost.measure(&scratch, mount, "tar xf ../tree.tar");
            sh(&scratch, &mount.mountpoint, "rm -r include");
        }
    }
    let [ours, theirs] = costs;
    println!(
        "tar x: {ours}; 603d237 {theirs}; {:.2} times",
        ours.times.median() / theirs.times.median()
    );
}
