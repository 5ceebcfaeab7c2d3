//! How the time to assemble grows with the number of statements.

use std::fs;

use crate::fixture::{ESOFSD, ScratchDir, Timings, run_checked};

/// Five statements for each language. `@` stands for a number that differs in each copy.
const BLOCKS: [(&str, &str); 3] = [
    ("naz", "register = 100\nlimit = register\nprint \"Hi 5\"\nregister = limit\nregister -= 20\n"),
    ("yate", "top@:\ncount += @\nif count < 0 {\ngoto top@\n}\n"),
    // A goto reaches only the first 65,535 instructions.
    ("ftw", "top@:\ninteger n\nif n * 2 + 1 > @\ngoto top0\nend if\n"),
];

pub fn main() {
    for (language, block) in BLOCKS {
        let scratch = ScratchDir::new();
        let [small, large] = [10_000, 100_000].map(|statements| {
            let file = scratch.folder("p").join(format!("{statements}.{language}.words"));
            let copies = (0..statements / 5).map(|copy| block.replace('@', &copy.to_string()));
            fs::write(&file, copies.collect::<String>()).unwrap();
            let mut timings = Timings::default();
            for _ in 0..11 {
                timings.measure(|| run_checked(scratch.command(ESOFSD).arg("assemble").arg(&file)));
            }
            timings.median()
        });
        let ratio = large / small;
        println!(
            "{language:5} 10,000 statements {small:6.1} ms, 100,000 {large:6.1} ms: {ratio:.1} times"
        );
    }
}
