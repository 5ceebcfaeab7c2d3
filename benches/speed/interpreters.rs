//! How much work the interpreters do, and how fast `run` starts.

use std::fs::{self, File};
use std::process::Stdio;

use crate::fixture::{ESOFSD, FuseServer, ScratchDir, Timings, has_tool, run_checked};
use crate::workloads::{
    APPEND_WORKLOAD, COUNT_WORKLOADS, OTHER_WORKLOADS, OUTSIDE_THE_LOOP, Workload,
};

/// Counts user-space machine instructions, which unlike times do not vary from run to run. With
/// `commands`, the program runs in the debugger.
fn count_instructions(workload: &Workload, rounds: usize, commands: Option<&str>) -> f64 {
    let scratch = ScratchDir::new();
    let program = workload.write(&scratch.folder("p"), rounds);
    let script = scratch.folder("script").join("commands");
    fs::write(&script, commands.unwrap_or_default()).unwrap();
    let mut valgrind = scratch.command("valgrind");
    valgrind.args(["--tool=callgrind", "--callgrind-out-file=/dev/null", ESOFSD]);
    valgrind.arg(if commands.is_some() { "debug" } else { "run" });
    valgrind.args(["--cpu", "1h", "--output", "1GiB"]).stdin(File::open(script).unwrap());
    let output = valgrind.arg(program).stderr(Stdio::piped()).output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    let is_refused = report.contains("kept for later") || report.contains("cannot");
    assert!(output.status.success() && !is_refused, "{report}");
    report.split("Collected : ").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

fn per_round(workload: &Workload, commands: Option<&str>) -> f64 {
    let rounds = if workload.name.contains("rewrite") { 2000 } else { 100_000 };
    let count = |rounds| count_instructions(workload, rounds, commands);
    (count(2 * rounds) - count(rounds)) / rounds as f64
}

pub fn instructions() {
    if !has_tool("valgrind") {
        return;
    }
    for workload in COUNT_WORKLOADS.iter().chain(&OTHER_WORKLOADS) {
        let (plain, recorded) = (per_round(workload, None), per_round(workload, Some("continue")));
        let (name, ratio) = (workload.name, recorded / plain);
        println!("{name:26} {plain:7.1} instructions per round, {ratio:.3} times that if recorded");
    }
}

pub fn debugger() {
    if !has_tool("valgrind") {
        return;
    }
    println!("{:26} break  watch   step   back, as multiples of a plain run", "");
    for (workload, (line, variable)) in COUNT_WORKLOADS.iter().zip(OUTSIDE_THE_LOOP) {
        let to_end = "continue\n".repeat(3);
        let scripts = [
            format!("break {line}\n{to_end}"),
            format!("watch {variable}\n{to_end}"),
            "step 1000000000".into(),
            "continue\nback".into(),
        ];
        let plain = per_round(workload, None);
        let ratios =
            scripts.map(|script| format!("{:5.2}", per_round(workload, Some(&script)) / plain));
        println!("{:26} {}", workload.name, ratios.join("  "));
    }
}

pub fn appends() {
    const ROUNDS: usize = 20_000;
    if !has_tool("strace") {
        return;
    }
    let system_calls = |rounds| {
        let scratch = ScratchDir::new();
        let program = APPEND_WORKLOAD.write(&scratch.folder("p"), rounds);
        let trace = scratch.folder("trace").join("calls");
        let mut strace = scratch.command("strace");
        run_checked(strace.args(["-f", "-o"]).arg(&trace).args([ESOFSD, "run"]).arg(program));
        fs::read_to_string(trace).unwrap().lines().count() as f64
    };
    let per_round = (system_calls(2 * ROUNDS) - system_calls(ROUNDS)) / ROUNDS as f64;
    println!("{:26} {per_round:7.2} system calls per round", APPEND_WORKLOAD.name);
}

pub fn daemon_overhead() {
    for workload in COUNT_WORKLOADS.iter().chain(&OTHER_WORKLOADS[..1]) {
        let scratch = ScratchDir::new();
        let rounds = if workload.name.starts_with("naz") { 1_200_000 } else { 10_000_000 };
        let program = workload.write(&scratch.folder("p"), rounds);
        fs::write(scratch.folder("p").join("esofs.yaml"), "limits: {output: 1GiB}").unwrap();
        let mount = scratch.mount("p", FuseServer::Esofsd);
        let (mut direct, mut mounted) = (Timings::default(), Timings::default());
        for _ in 0..7 {
            direct.measure(|| run_checked(scratch.command(ESOFSD).arg("run").arg(&program)));
            mounted.measure(|| {
                fs::write(mount.mountpoint.join("out/ctl"), "run").unwrap();
                assert_eq!(fs::read(mount.mountpoint.join("out/exit")).unwrap(), b"0\n");
            });
        }
        println!(
            "{:26} {rounds:8} rounds: run {:6.1} ms, daemon {:6.1} ms",
            workload.name,
            direct.median(),
            mounted.median()
        );
    }
}

pub fn startup() {
    let scratch = ScratchDir::new();
    let (mut baseline, mut hello) = (Timings::default(), Timings::default());
    let program = scratch.folder("p").join("hello.yate");
    fs::write(&program, "woHello, World!- uo ls-").unwrap();
    // Cargo's library path would slow down the dynamic loader for both commands.
    let run = |program: &str| {
        let mut command = scratch.command(program);
        command.env_remove("LD_LIBRARY_PATH");
        command
    };
    for _ in 0..2000 {
        baseline.measure(|| run_checked(&mut run("/bin/true")));
        hello.measure(|| run_checked(run(ESOFSD).arg("run").arg(&program)));
    }
    println!(
        "/bin/true:  {baseline}\nesofsd run: {hello}\nratio {:.2}",
        hello.median() / baseline.median()
    );
}
