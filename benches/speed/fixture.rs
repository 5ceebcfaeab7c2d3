//! Scratch folders, mounts that clean up after themselves, and timing.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub const ESOFSD: &str = env!("CARGO_BIN_EXE_esofsd");

pub struct ScratchDir(TempDir);

impl ScratchDir {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn folder(&self, name: &str) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(&path).unwrap();
        path
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .env("XDG_STATE_HOME", self.0.path().join("state"))
            .stdin(Stdio::null())
            .stdout(Stdio::null());
        command
    }

    /// Mounts `NAME` at `NAME-view`.
    pub fn mount(&self, name: &str, server: FuseServer) -> BenchMount {
        let (source, mountpoint) = (self.folder(name), self.folder(&format!("{name}-view")));
        let mut command = match server {
            FuseServer::Esofsd => self.command(ESOFSD),
            FuseServer::Release(binary) => {
                // An earlier release cannot use the history of this one.
                let mut command = self.command(binary);
                command.env("XDG_STATE_HOME", self.folder("release-state"));
                command
            }
            FuseServer::Bindfs => self.command("bindfs"),
        };
        command
            .args((server != FuseServer::Bindfs).then_some("mount"))
            .arg("-f")
            .args([&source, &mountpoint]);
        let process = ChildGuard(command.spawn().unwrap());
        wait_until(|| {
            rustix::fs::statfs(&mountpoint)
                .is_ok_and(|stats| stats.f_type == libc::FUSE_SUPER_MAGIC)
        });
        BenchMount { mountpoint, process }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FuseServer<'a> {
    Esofsd,
    /// The binary of an earlier esofsd.
    Release(&'a Path),
    Bindfs,
}

/// Terminates the child when dropped. Both servers unmount on SIGTERM.
pub struct ChildGuard(pub Child);

impl Drop for ChildGuard {
    fn drop(&mut self) {
        let _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        );
        let _ = self.0.wait();
    }
}

pub struct BenchMount {
    pub mountpoint: PathBuf,
    process: ChildGuard,
}

impl BenchMount {
    /// Sums a field of the `status` file in each of `paths`: the /proc folder of the process, or
    /// those of its threads.
    fn sum_status_field(&self, paths: impl Iterator<Item = PathBuf>, field: &str) -> u64 {
        let texts: Vec<_> =
            paths.filter_map(|path| fs::read_to_string(path.join("status")).ok()).collect();
        let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| line.contains(field));
        lines.map(|line| line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()).sum()
    }

    fn proc_dir(&self) -> PathBuf {
        Path::new("/proc").join(self.process.0.id().to_string())
    }

    pub fn rss_megabytes(&self) -> f64 {
        self.sum_status_field([self.proc_dir()].into_iter(), "VmRSS") as f64 * 1024.0 / 1e6
    }

    pub fn context_switches(&self) -> u64 {
        self.sum_status_field(
            fs::read_dir(self.proc_dir().join("task")).unwrap().map(|task| task.unwrap().path()),
            "ctxt_switches",
        )
    }

    /// User plus system CPU time, accurate to one clock tick.
    pub fn cpu_time(&self) -> Duration {
        const UTIME: usize = 11;
        stat_time(&self.proc_dir(), UTIME)
    }

    /// `subfolder` is `fd` or `task`.
    pub fn count_proc_entries(&self, subfolder: &str) -> usize {
        fs::read_dir(self.proc_dir().join(subfolder)).unwrap().count()
    }
}

/// The processor time of the child processes that have ended.
pub fn children_cpu_time() -> Duration {
    const CUTIME: usize = 13;
    stat_time(Path::new("/proc/self"), CUTIME)
}

/// Adds a user time in `stat` and the system time after it. `index` counts from after the name.
fn stat_time(proc_dir: &Path, index: usize) -> Duration {
    const TICK: Duration = Duration::from_millis(10);
    let stat = fs::read_to_string(proc_dir.join("stat")).unwrap();
    let times = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(index).take(2);
    TICK * times.map(|ticks| ticks.parse::<u32>().unwrap()).sum::<u32>()
}

/// Saves a program that overwrites a file in `folder`, and waits for its run.
pub fn run_writer(folder: &Path, round: usize) {
    fs::write(folder.join("p.txt"), format!("rewrite data start {round} end write")).unwrap();
    assert_eq!(fs::read(folder.join("out/exit")).unwrap(), b"0\n");
}

pub fn run_checked(command: &mut Command) {
    assert!(command.status().unwrap().success(), "{command:?}");
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "timed out");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Whether `tool` is installed. Prints a notice if it is not.
pub fn has_tool(tool: &str) -> bool {
    let is_installed = std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .any(|folder| folder.join(tool).exists());
    if !is_installed {
        println!("skipped: install {tool}");
    }
    is_installed
}

/// Times in milliseconds.
#[derive(Default)]
pub struct Timings(Vec<f64>);

impl Timings {
    pub fn measure(&mut self, work: impl FnOnce()) {
        let start = Instant::now();
        work();
        self.0.push(start.elapsed().as_secs_f64() * 1000.0);
    }

    pub fn once(work: impl FnOnce()) -> f64 {
        let mut timings = Self::default();
        timings.measure(work);
        timings.median()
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

impl std::fmt::Display for Timings {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "median {:.3} ms, 99th percentile {:.3} ms", self.median(), self.percentile(99))
    }
}

/// An rtzbf program in `folder` whose first line is renamed for each round.
pub struct EditedProgram {
    folder: PathBuf,
    round: usize,
}

impl EditedProgram {
    pub fn create(source: &Path) {
        for name in ["1•inv•x•0", "2•out•x"] {
            fs::write(source.join(name), "").unwrap();
        }
    }

    pub fn new(folder: PathBuf) -> Self {
        Self { folder, round: 0 }
    }

    /// Renames the first line, then opens, reads and closes `out/stdout`. Returns the actual output
    /// and the expected output.
    pub fn edit_and_read(&mut self) -> (String, String) {
        let line = |round| self.folder.join(format!("1•inv•x•{round}"));
        fs::rename(line(self.round), line(self.round + 1)).unwrap();
        self.round += 1;
        (fs::read_to_string(self.folder.join("out/stdout")).unwrap(), format!("{}\n", self.round))
    }

    pub fn edit_and_check(&mut self) {
        let (read, expected) = self.edit_and_read();
        assert_eq!(read, expected);
    }
}
