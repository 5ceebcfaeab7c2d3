//! Programs that do one thing `rounds` times. `rounds` is a multiple of 1,000.

use std::fs;
use std::path::{Path, PathBuf};

pub struct Workload {
    pub name: &'static str,
    /// The program's file name. It is empty for rtzbf, where each line of `text` becomes a file
    /// name and `,` stands for the bullet.
    file: &'static str,
    text: fn(usize) -> String,
}

impl Workload {
    /// Writes the program into `folder` and returns the path to run.
    pub fn write(&self, folder: &Path, rounds: usize) -> PathBuf {
        let text = (self.text)(rounds);
        if self.file.is_empty() {
            for (line, number) in text.lines().zip(1..) {
                fs::write(folder.join(format!("{number},{line}").replace(',', "•")), "").unwrap();
            }
        } else {
            fs::write(folder.join(self.file), text).unwrap();
        }
        folder.join(self.file)
    }
}

fn rtzbf(rounds: usize, body: &str) -> String {
    format!(
        "inv,s,the cat sat on the mat\ninv,w,og\ninv,n,{rounds}\ninv,step,1\ninv,zero,0\ncoe,n,n,A\n{body}\nmst,n,step,n\ncoe,n,zero,B\njmp,99,B\njmp,7,A"
    )
}

fn opentxt(rounds: usize, body: &str) -> String {
    format!("top:\n{body}\nadd d 1\njl d {rounds} top\nreturn\nsub:\njmpt")
}

/// The naz register holds at most 127, so `body` runs in three nested loops whose counts multiply
/// to `rounds`. The innermost count is 100.
fn naz(rounds: usize, body: &str) -> String {
    let store = |value: usize, variable| format!("0m{}2x{variable}v", "1a".repeat(value));
    let outer = (1..=100)
        .rev()
        .find(|outer| (rounds / 100).is_multiple_of(*outer) && rounds / 100 / outer <= 127)
        .unwrap();
    let limits = [store(100, 1), store(rounds / 100 / outer, 2), store(outer, 3)].concat();
    format!(
        "{limits}\n1x9f0a\n1x1f{body}1a3x1v1l\n1x2f2x5v0m1f5v1a3x2v2l\n1x3f2x6v0m2f6v1a3x3v3l\n0m3f"
    )
}

fn yate(rounds: usize, body: &str) -> String {
    let octal: String = format!("{rounds:o}")
        .bytes()
        .rev()
        .map(|digit| char::from(b"rslunbez"[usize::from(digit - b'0')]))
        .collect();
    format!("{body} an s- l vn {octal}-(k r-)\nfq()")
}

fn ftw(rounds: usize, body: &str) -> String {
    let (n, number) = ("001 00000111", |value: usize| format!("011 0{value:016b}"));
    let limit = format!("000 {} 0010 {}", number(rounds / 1000), number(1000));
    format!(
        "0001 10 0 00000111\n{body}\n1000 00000111 0 {n} 0000 {}\n0100 {n} 1011 {limit}\n0111 {:016b}\n0001 10 0 00000001",
        number(1),
        2
    )
}

pub const COUNT_WORKLOADS: [Workload; 5] = [
    Workload { name: "OpenTxT count", file: "p.txt", text: |rounds| opentxt(rounds, "add b d") },
    Workload { name: "naz count", file: "p.naz", text: |rounds| naz(rounds, "") },
    Workload { name: "YATE count", file: "p.yate", text: |rounds| yate(rounds, "ab vn") },
    Workload { name: "For The Worthy count", file: "p.ftw", text: |rounds| ftw(rounds, "") },
    Workload { name: "rtzbf count", file: "", text: |rounds| rtzbf(rounds, "") },
];

/// For each of [`COUNT_WORKLOADS`], a line and a variable that its loop does not use.
pub const OUTSIDE_THE_LOOP: [(u32, &str); 5] = [(5, "a"), (2, "v1"), (2, "z"), (1, "v1"), (1, "w")];

pub const OTHER_WORKLOADS: [Workload; 10] = [
    Workload {
        name: "OpenTxT print",
        file: "p.txt",
        text: |rounds| opentxt(rounds, "print d\nendl"),
    },
    Workload { name: "naz print", file: "p.naz", text: |rounds| naz(rounds, "2x0v9p1o0v") },
    Workload { name: "YATE print", file: "p.yate", text: |rounds| yate(rounds, "zo vn uo ls-") },
    Workload {
        name: "For The Worthy print",
        file: "p.ftw",
        text: |rounds| ftw(rounds, "0010 01 00000111"),
    },
    Workload { name: "rtzbf print", file: "", text: |rounds| rtzbf(rounds, "out,s") },
    Workload { name: "OpenTxT call", file: "p.txt", text: |rounds| opentxt(rounds, "jmp sub t") },
    Workload { name: "naz call", file: "p.naz", text: |rounds| naz(rounds, "9f") },
    Workload { name: "YATE call", file: "p.yate", text: |rounds| yate(rounds, "qq") },
    Workload { name: "rtzbf replace", file: "", text: |rounds| rtzbf(rounds, "rep,s,at,w,t") },
    Workload {
        name: "OpenTxT rewrite and open",
        file: "p.txt",
        text: |rounds| opentxt(rounds, "rewrite q start set a $d end write\nopen q"),
    },
];

pub const APPEND_WORKLOAD: Workload = Workload {
    name: "OpenTxT append",
    file: "p.txt",
    text: |rounds| opentxt(rounds, "write log start line $d end write"),
};
