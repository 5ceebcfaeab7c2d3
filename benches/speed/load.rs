//! Measures the daemon's latency under load, and its resource use after many edits.

use std::fs::{self, File};
use std::io::Read;

use crate::fixture::{EditedProgram, FuseServer, ScratchDir, Timings};

pub fn main() {
    let scratch = ScratchDir::new();
    EditedProgram::create(&scratch.folder("p/small"));
    fs::write(scratch.folder("p").join("esofs.yaml"), "limits: {cpu: none}").unwrap();
    let mount = scratch.mount("p", FuseServer::Esofsd);
    let mut small = EditedProgram::new(mount.mountpoint.join("small"));

    // These are enough edits for `out/log` to reach its maximum length.
    for (edits, total) in [(1000, "1,000"), (69_000, "70,000"), (30_000, "100,000")] {
        (0..edits).for_each(|_| small.edit_and_check());
        println!(
            "after {total:>7} edits: {:.1} MB, {} threads, {} descriptors",
            mount.rss_megabytes(),
            mount.count_proc_entries("task"),
            mount.count_proc_entries("fd")
        );
    }

    let spinner = |number: usize| mount.mountpoint.join(format!("{number}.txt"));
    (0..50).for_each(|number| fs::write(spinner(number), "a:\njmp a").unwrap());
    let readers: Vec<_> = (0..100)
        .map(|reader| {
            File::open(spinner(reader / 2).with_extension("txt.d").join("out/exit")).unwrap()
        })
        .collect();
    std::thread::scope(|scope| {
        for mut reader in readers {
            scope.spawn(move || reader.read(&mut [0; 8]).unwrap());
        }
        let mut times = Timings::default();
        (0..200).for_each(|_| times.measure(|| small.edit_and_check()));
        println!(
            "edit to output while 50 programs spin and 100 readers wait: {times}, worst {:.0} ms",
            times.percentile(100)
        );
        (0..50).for_each(|number| fs::remove_file(spinner(number)).unwrap());
    });
}
