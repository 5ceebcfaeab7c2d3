//! Scratch folders, mounts that clean up after themselves, and timing.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub const ESOFSD: &str = env!("CARGO_BIN_EXE_esofsd");

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn folder(&self, name: &str) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(&path).unwrap();
        path
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env("XDG_STATE_HOME", self.0.path().join("state"))
            .stdin(Stdio::null())
            .stdout(Stdio::null());
        command
    }

    /// Mounts `NAME` at `NAME-view`.
    pub fn mount(&self, name: &str, server: Server) -> Mounted {
        let (source, view) = (self.folder(name), self.folder(&format!("{name}-view")));
        let mut command = match server {
            Server::Esofsd => self.command(ESOFSD),
            Server::Bindfs => self.command("bindfs"),
        };
        command
            .args((server == Server::Esofsd).then_some("mount"))
            .arg("-f")
            .args([&source, &view]);
        let process = Process(command.spawn().unwrap());
        wait_until(|| {
            rustix::fs::statfs(&view).is_ok_and(|found| found.f_type == libc::FUSE_SUPER_MAGIC)
        });
        Mounted { view, process }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Server {
    Esofsd,
    Bindfs,
}

/// Ends with its owner. Both servers unmount on SIGTERM.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        );
        let _ = self.0.wait();
    }
}

pub struct Mounted {
    pub view: PathBuf,
    process: Process,
}

impl Mounted {
    /// The sum of a field of `status` over the process itself, or over each of its threads.
    fn total(&self, paths: impl Iterator<Item = PathBuf>, field: &str) -> u64 {
        let texts: Vec<_> =
            paths.filter_map(|path| fs::read_to_string(path.join("status")).ok()).collect();
        let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| line.contains(field));
        lines.map(|line| line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()).sum()
    }

    fn in_proc(&self) -> PathBuf {
        Path::new("/proc").join(self.process.0.id().to_string())
    }

    pub fn megabytes(&self) -> f64 {
        self.total([self.in_proc()].into_iter(), "VmRSS") as f64 * 1024.0 / 1e6
    }

    pub fn wake_ups(&self) -> u64 {
        self.total(
            fs::read_dir(self.in_proc().join("task")).unwrap().map(|task| task.unwrap().path()),
            "ctxt_switches",
        )
    }

    /// In user space and in the kernel, to a tick of the clock.
    pub fn cpu_time(&self) -> Duration {
        const TICK: Duration = Duration::from_millis(10);
        let stat = fs::read_to_string(self.in_proc().join("stat")).unwrap();
        let after_name = stat.rsplit_once(')').unwrap().1.split_whitespace();
        let utime_and_stime = after_name.skip(11).take(2);
        TICK * utime_and_stime.map(|ticks| ticks.parse::<u32>().unwrap()).sum::<u32>()
    }

    /// `fd` or `task`.
    pub fn count(&self, what: &str) -> usize {
        fs::read_dir(self.in_proc().join(what)).unwrap().count()
    }
}

pub fn succeed(command: &mut Command) {
    assert!(command.status().unwrap().success(), "{command:?}");
}

pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Says so if `tool` is missing.
pub fn has(tool: &str) -> bool {
    let is_there = std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .any(|folder| folder.join(tool).exists());
    if !is_there {
        println!("skipped: install {tool}");
    }
    is_there
}

/// Times in milliseconds.
#[derive(Default)]
pub struct Times(Vec<f64>);

impl Times {
    pub fn take(&mut self, work: impl FnOnce()) {
        let start = Instant::now();
        work();
        self.0.push(start.elapsed().as_secs_f64() * 1000.0);
    }

    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() * percent / 100).min(sorted.len() - 1)]
    }

    pub fn median(&self) -> f64 {
        self.percentile(50)
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "median {:.3} ms, 99th percentile {:.3} ms", self.median(), self.percentile(99))
    }
}

/// An rtzbf program in `folder` whose first line is renamed for each round.
pub struct Edited {
    folder: PathBuf,
    round: usize,
}

impl Edited {
    pub fn create(source: &Path) {
        for name in ["1•inv•x•0", "2•out•x"] {
            fs::write(source.join(name), "").unwrap();
        }
    }

    pub fn at(folder: PathBuf) -> Self {
        Self { folder, round: 0 }
    }

    /// Renames, and then opens, reads and closes `out/stdout`. Gives what it held and what a run
    /// would print.
    pub fn edit_and_read(&mut self) -> (String, String) {
        let line = |round| self.folder.join(format!("1•inv•x•{round}"));
        fs::rename(line(self.round), line(self.round + 1)).unwrap();
        self.round += 1;
        (fs::read_to_string(self.folder.join("out/stdout")).unwrap(), format!("{}\n", self.round))
    }

    pub fn round(&mut self) {
        let (read, expected) = self.edit_and_read();
        assert_eq!(read, expected);
    }
}
