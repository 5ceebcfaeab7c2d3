//! Non-blocking, closed and endless pipes, and the terminal state that a run leaves behind.

use crate::require;
use crate::support::Sandbox;

const LARGE_OUTPUT_PROGRAM: &str = "again:\n\"123456789\"\nendl\nadd a 1\njl a 30000 again";

/// `non_blocking INPUT COMMAND...` runs the command on non-blocking pipes, and reads and writes
/// them only once the command is waiting.
const NON_BLOCKING: &str = r#"non_blocking() { python3 -c '
import os, subprocess, sys, time
(stdin, keys), (screen, stdout) = os.pipe(), os.pipe()
os.set_blocking(stdin, False); os.set_blocking(stdout, False)
command = subprocess.Popen(sys.argv[2:], stdin=stdin, stdout=stdout, stderr=stdout)
os.close(stdout)
while open(f"/proc/{command.pid}/stat").read().split()[2] not in "SZ": time.sleep(0.005)
os.write(keys, sys.argv[1].encode()); os.close(keys)
sys.stdout.buffer.write(os.fdopen(screen, "rb").read()); sys.exit(command.wait())
' "$@"; }; set -o pipefail"#;

#[test]
fn commands_wait_for_non_blocking_pipes() {
    require!("python3");
    let sandbox = Sandbox::with(&[
        ("much.txt", LARGE_OUTPUT_PROGRAM),
        ("long.txt", &"endl\n".repeat(20_000)),
        ("echo.txt", "input a\nprint a"),
    ]);
    for (input, command) in [
        ("", "run much.txt"),
        ("", "run --trace long.txt"),
        ("", "explain long.txt"),
        ("42", "run echo.txt"),
        ("open echo\n42", "shell"),
    ] {
        let expected = sandbox.sh(&format!("printf '{input}' | esofsd {command} 2>&1"));
        assert!(!expected.is_empty());
        sandbox
            .prints(&format!("{NON_BLOCKING}; non_blocking '{input}' esofsd {command}"), &expected);
    }
}

#[test]
fn a_closed_pipe_changes_no_exit_code() {
    let tests = |stdout| {
        format!("tests: [{{program: p.naz, stdout: '0'}}, {{program: p.naz, stdout: '{stdout}'}}]")
    };
    let sandbox = Sandbox::with(&[
        ("good/p.naz", "1o"),
        ("good/esofs.yaml", &tests("0")),
        ("bad/p.naz", "1o"),
        ("bad/esofs.yaml", &tests("1")),
        ("broken.naz", "1q"),
    ]);
    let closed = "exec 3> >(true); wait $!";
    for (command, code) in [
        ("esofsd test good", 0),
        ("esofsd test bad", 1),
        ("esofsd check --json broken.naz", 1),
        ("esofsd debug broken.naz", 1),
        ("yes | esofsd debug good/p.naz", 0),
    ] {
        sandbox.fails(&format!("{closed}; {command} >&3"), code, &[]);
    }
}

#[test]
fn an_endless_input_line_is_refused() {
    let sandbox = Sandbox::with(&[("p.txt", "endl")]);
    sandbox.fails("esofsd debug p.txt < /dev/zero", 2, &["more than 64 KiB"]);
    sandbox.fails("esofsd shell < /dev/zero", 2, &["more than 64 KiB"]);
    sandbox.fails("esofsd lsp < /dev/zero", 1, &["8 KiB"]);
    let announced =
        "{ printf 'Content-Length: 99999999999\\r\\n\\r\\n'; cat /dev/zero; } | esofsd lsp";
    sandbox.fails(announced, 1, &["128 MiB"]);
}

#[test]
fn a_colour_is_reset_at_a_terminal_however_the_run_ends() {
    require!("python3");
    let (colour, reset) = ("\x1b[38;2;0;0;0m", "\x1b[0m");
    let sandbox = Sandbox::with(&[
        ("p.yate", "c r- r- r- wodark-"),
        ("asks.yate", "c r- r- r- wodark- n i a"),
    ]);
    // `at_terminal` presses Ctrl-C if the command keeps running after it has printed. It reads up to
    // a marker, because a closed terminal can report its end before the last bytes have arrived.
    let at_terminal = r#"at_terminal() { python3 -c '
import os, pty, subprocess, sys
terminal, screen = pty.openpty()
command = ["setsid", "--ctty", "bash", "-c", "stty -echo; exec " + sys.argv[1]]
child = subprocess.Popen(command, stdin=screen, stdout=screen, stderr=screen)
shown = b""
while b"dark" not in shown: shown += os.read(terminal, 4096)
if "asks" in sys.argv[1]: os.write(terminal, b"\x03")
os.write(screen, b"%d$" % child.wait())
while not shown.endswith(b"$"): shown += os.read(terminal, 4096)
sys.stdout.buffer.write(shown[:-1] + b"\n")
' "$1"; }"#;
    let shown = |command| sandbox.sh(&format!("{at_terminal}; at_terminal '{command}'"));
    assert_eq!(shown("esofsd run p.yate"), format!("{colour}dark{reset}0\n"));
    assert_eq!(shown("esofsd run asks.yate"), format!("{colour}dark{reset}-2\n"));
    sandbox.prints("esofsd run p.yate", &format!("{colour}dark"));
}

#[test]
fn a_colour_is_reset_each_time_that_the_run_is_suspended() {
    require!("python3");
    let sandbox = Sandbox::with(&[("p.yate", "c r- r- r- wodark- n i a")]);
    let script = r#"python3 -c '
import os, pty, signal, subprocess
terminal, screen = pty.openpty()
run = subprocess.Popen(["esofsd", "run", "p.yate"], stdin=screen, stdout=screen, preexec_fn=os.setpgrp)
while b"dark" not in os.read(terminal, 4096): pass
for round in 1, 2:
    run.send_signal(signal.SIGTSTP)
    print(os.WIFSTOPPED(os.waitpid(run.pid, os.WUNTRACED)[1]), os.read(terminal, 4096))
    run.send_signal(signal.SIGCONT)
    is_caught = lambda line: line.startswith("SigCgt") and int(line[8:], 16) >> signal.SIGTSTP - 1 & 1
    while not any(map(is_caught, open(f"/proc/{run.pid}/status"))): pass
os.write(terminal, b"1\n"); print(run.wait())'"#;
    sandbox.prints(script, "True b'\\x1b[0m'\nTrue b'\\x1b[0m'\n0\n");
}

#[test]
fn only_byte_wise_input_sees_a_byte_order_mark() {
    let sandbox = Sandbox::with(&[
        ("number.txt", "input a\nprint a"),
        ("number.yate", "n i a h va la wola"),
        ("file.yate", "ofbin- n b a h va la wola"),
        ("bytes.yate", "r u- i a wola"),
        ("lines/1•rad•x", ""),
        ("lines/2•out•x", ""),
        ("lines/3•rad•x", ""),
        ("lines/4•out•x", ""),
        ("in", "\u{feff}21\r\n\u{feff}5"),
    ]);
    for program in ["number.txt", "number.yate", "file.yate"] {
        assert_eq!(sandbox.sh(&format!("esofsd run {program} -f in")).trim(), "21", "{program}");
    }
    sandbox.prints("esofsd run lines < in", "21\n\u{feff}5\n");
    sandbox.prints("esofsd run bytes.yate < in | od -An -tx1 -N1", " ef\n");
}
