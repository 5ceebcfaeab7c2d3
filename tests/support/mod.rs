//! Drives the real binary through bash, with timeouts. A failure prints the script and its output.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, thread};

use tempfile::{NamedTempFile, TempDir};

pub const BINARY: &str = env!("CARGO_BIN_EXE_esofsd");
const DEADLINE: Duration = Duration::from_secs(120);

/// Shell options and functions that every script starts with.
pub const PRELUDE: &str = r#"
set -eu
# Some tests expect a command's first open file to be descriptor 3, which `flock` or `make` may pass on.
exec 3<&-
# Waits up to a minute for a condition. On timeout it prints the condition and exits the script.
await() {
    local deadline=$((SECONDS + 60))
    until eval "$1"; do
        [ $SECONDS -lt $deadline ] || { echo "timed out waiting for: $1" >&2; exit 124; }
        sleep 0.005
    done
}
# Prints the field `$1` of the status file in the folder `$2`, which defaults to `out`.
field() { sed -n "s/^$1: //p" "${2:-out}/status"; }
"#;

/// Skips the rest of the test if this machine lacks a requirement.
#[macro_export]
macro_rules! require {
    ($what:expr) => {
        if !$crate::support::is_available($what) {
            return;
        }
    };
}

/// `what` is `fuse`, `root`, the Python module `junitparser`, or a command. CI has them all, so in
/// CI a missing one fails the test.
pub fn is_available(what: &str) -> bool {
    let is_root = rustix::process::geteuid().is_root();
    let has = |command: &str| {
        env::split_paths(&env::var_os("PATH").unwrap()).any(|folder| folder.join(command).exists())
    };
    let is_there = match what {
        "fuse" => {
            File::options().read(true).write(true).open("/dev/fuse").is_ok()
                && (is_root || has("fusermount3"))
        }
        "root" => is_root,
        "junitparser" => {
            let import =
                Command::new("/usr/bin/python3").args(["-c", "import junitparser"]).output();
            import.is_ok_and(|output| output.status.success())
        }
        command => has(command),
    };
    if !is_there {
        assert!(env::var_os("CI").is_none(), "this test needs {what}");
        // Write to stderr directly, because the test harness would capture `eprintln!`.
        let notice = format!("SKIPPED {}: it needs {what}\n", thread::current().name().unwrap());
        io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    is_there
}

#[derive(Debug)]
pub struct ScriptOutput {
    pub stdout: String,
    pub stderr: String,
    pub code: i32,
}

/// A temporary work folder with its own history. Dropping it unmounts everything below it.
pub struct Sandbox {
    top: TempDir,
    pub work: PathBuf,
}

impl Sandbox {
    pub fn new() -> Self {
        let top = tempfile::Builder::new().prefix("esofsd-test-").tempdir().unwrap();
        let work = top.path().canonicalize().unwrap().join("work");
        fs::create_dir(&work).unwrap();
        Self { top, work }
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let sandbox = Self::new();
        sandbox.add("", files);
        sandbox
    }

    pub fn add(&self, folder: &str, files: &[(&str, &str)]) {
        for (name, text) in files {
            let path = self.work.join(folder).join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
    }

    pub fn command(&self, program: &str) -> Command {
        let binaries = Path::new(BINARY).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), env::var("PATH").unwrap());
        let mut command = Command::new(program);
        command
            .current_dir(&self.work)
            .stdin(Stdio::null())
            .env("PATH", path)
            .env("LC_ALL", "C.UTF-8")
            .env("HOME", self.top.path())
            .env("XDG_STATE_HOME", self.top.path().join("state"))
            .env("REPO", env!("CARGO_MANIFEST_DIR"))
            .env_remove("NO_COLOR")
            .env_remove("TMUX");
        command
    }

    /// Runs `script`, which stops at the first command that fails.
    pub fn try_sh(&self, script: &str) -> ScriptOutput {
        // Capture into files and not pipes, so that a process which outlives the script cannot
        // block the test.
        let stdout = NamedTempFile::new_in(self.top.path()).unwrap();
        let stderr = NamedTempFile::new_in(self.top.path()).unwrap();
        let status = self
            .command("timeout")
            .args(["-s", "KILL", &DEADLINE.as_secs().to_string()])
            .args(["bash", "-c", &format!("{PRELUDE}{script}")])
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap())
            .status()
            .unwrap();
        let text_of = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
        ScriptOutput {
            stdout: text_of(stdout),
            stderr: text_of(stderr),
            code: status.code().unwrap_or(-1),
        }
    }

    /// Runs `script`, asserts that it succeeds, and returns its standard output.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let result = self.try_sh(script);
        assert_eq!(
            result.code, 0,
            "\n$ {script}\n--- stdout\n{}\n--- stderr\n{}",
            result.stdout, result.stderr
        );
        result.stdout
    }

    #[track_caller]
    pub fn prints(&self, script: &str, expected: &str) {
        assert_eq!(self.sh(script), expected, "\n$ {script}");
    }

    /// Asserts that the script exits with `code` and prints each of `words` on standard error.
    #[track_caller]
    pub fn fails(&self, script: &str, code: i32, words: &[&str]) -> ScriptOutput {
        let result = self.try_sh(script);
        let is_as_expected =
            result.code == code && words.iter().all(|word| result.stderr.contains(word));
        assert!(
            is_as_expected,
            "\n$ {script}\nexpected exit {code} and {words:?}, got {}\n{}\n{}",
            result.code, result.stdout, result.stderr
        );
        result
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let top = self.work.parent().unwrap();
        for mountpoint in mountpoints_below(top) {
            let succeeds = |arguments: &[&str]| {
                let mut command = self.command("timeout");
                command.current_dir("/").args(["-s", "KILL", "30"]);
                command.args(arguments).arg(&mountpoint);
                command.output().is_ok_and(|output| output.status.success())
            };
            if !succeeds(&[BINARY, "unmount"]) {
                succeeds(&["umount", "--lazy", "--force"]);
            }
        }
    }
}

/// Lists the mounts below `top`, newest first, because a newer mount may cover an older one.
fn mountpoints_below(top: &Path) -> Vec<PathBuf> {
    const ESCAPED_SPACE: &str = "\\040";
    let table = fs::read_to_string("/proc/self/mounts").unwrap();
    let second_fields = table.lines().rev().map(|line| line.split(' ').nth(1).unwrap());
    second_fields
        .map(|field| PathBuf::from(field.replace(ESCAPED_SPACE, " ")))
        .filter(|mountpoint| mountpoint.starts_with(top))
        .collect()
}

/// Polls the condition for up to a minute. On timeout it panics with the condition's source text.
#[macro_export]
macro_rules! wait_until {
    ($condition:expr) => {
        $crate::support::poll(stringify!($condition), || $condition)
    };
}

#[track_caller]
pub fn poll(condition: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting for: {condition}");
        thread::sleep(Duration::from_millis(2));
    }
}
