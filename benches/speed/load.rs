//! A busy daemon, and one that has been in use for long.

use std::fs::{self, File};
use std::io::Read;

use crate::rig::{Edited, Scratch, Server, Times};

pub fn main() {
    let scratch = Scratch::new();
    Edited::create(&scratch.folder("p/small"));
    fs::write(scratch.folder("p").join("esofs.yaml"), "limits: {cpu: none}").unwrap();
    let mount = scratch.mount("p", Server::Esofsd);
    let mut small = Edited::at(mount.view.join("small"));

    // Enough for `out/log` to reach its full length.
    for (edits, total) in [(1000, "1,000"), (69_000, "70,000"), (30_000, "100,000")] {
        (0..edits).for_each(|_| small.round());
        println!(
            "after {total:>7} edits: {:.1} MB, {} threads, {} descriptors",
            mount.megabytes(),
            mount.count("task"),
            mount.count("fd")
        );
    }

    let spinner = |number: usize| mount.view.join(format!("{number}.txt"));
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
        let mut times = Times::default();
        (0..200).for_each(|_| times.take(|| small.round()));
        println!(
            "edit to output while 50 programs spin and 100 readers wait: {times}, worst {:.0} ms",
            times.percentile(100)
        );
        (0..50).for_each(|number| fs::remove_file(spinner(number)).unwrap());
    });
}
