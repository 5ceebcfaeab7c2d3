//! Property tests that compare the debugger's fast ways of moving with taking one step at a time.

use std::collections::BTreeMap;
use std::fs;
use std::sync::Arc;
use std::time::Instant;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any, proptest};
use proptest::sample::Index;
use tempfile::TempDir;

use super::breakpoint::{Breakpoint, Breakpoints, Place};
use super::command::InspectCommand::{self, Back, Reverse};
use super::stepper::Motion::{self, Continue, Finish, Step};
use crate::disk::Dir;
use crate::history::History;
use crate::lang::property_tests::{Mutation, examples, mutated, mutations};
use crate::lang::testing::seeded_config;
use crate::lang::{Fault, Language, LanguageOptions};
use crate::run::*;

const MAX_STEPS: usize = 250;
const INPUT: &[u8] = b"12\n-7 x\n1\n30 4 50 6 7\n";

/// Programs that depend on input, random numbers, times and files, or that make calls.
const PROGRAMS: [(&str, &str); 9] = [
    (
        "opentxt",
        "top:\nrand d\nrewrite q\nset a $d\nadd a e\njg a 20000 on\nreturn\non:\nsleep 0\nend write\n\
         open q\njmp sub t\njex q gone\ngone:\nremove q\njnex q more\nmore:\ninput c\njmp top\n\
         sub:\nadd b 1\njmpt",
    ),
    ("opentxt", "rand a\nwrite log start $a end write\njl a 4000 end\nopen p\nend:\nsleep 0"),
    (
        "yate",
        "fq(yr ab vr) ofd data- tt qq zfd vb ofe data- nfe c ni d r l- i la pa pb vxy-pb k r-",
    ),
    ("yate", "fq(an s- l vn b-(qq) zo vn) qq qq vab-la ta da r-"),
    ("naz", "1x1f1r2x1v3x0v2l\n1x2f0m1a1o1n\n1x3f1f2f0a\n9a9m2x0v3f3f2r1o3f"),
    ("naz.words", "print \"Hi\\n\"\nlast = register\nregister = 100\nprint \"there\"\n"),
    (
        "rtzbf",
        "1|rad|x\n2|inv|n|1\n3|mad|n|n|n\n4|coe|n|x|A\n5|jmp|9|A\n6|jmp|3|B\n7|coe|n|n|B\n8|jmp|3|B",
    ),
    (
        "ftw.words",
        "integer n = 3\nagain:\ninput n\nprint n\nif n > 0\n goto again\nend if\nn = 1 / 0\n",
    ),
    ("yate.words", "n = 30\ntop:\nprint \"a-b\\n\"\nif n > 0 {\n n -= 1\n goto top\n}\n"),
];

/// Gives input a byte at a time, and asks for a retry before every third byte, as a mount may.
struct TestIo<'a> {
    output: Vec<u8>,
    consumed: usize,
    blocked_at: usize,
    on_pause: &'a mut dyn FnMut(MachineSnapshot, &RunControl),
}

impl RunIo for TestIo<'_> {
    fn write(&mut self, _: OutputChannel, bytes: &[u8]) -> Result<(), Fault> {
        self.output.extend(bytes);
        Ok(())
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        if self.consumed >= self.blocked_at + 3 {
            self.blocked_at = self.consumed;
            return Err(Fault::WouldBlock);
        }
        buffer.extend(INPUT.get(self.consumed));
        self.consumed += buffer.len();
        Ok(())
    }

    fn unread(&mut self, bytes: usize) {
        self.consumed -= bytes;
    }

    fn input_remedy(&self) -> &'static str {
        "give more input"
    }

    fn on_pause(&mut self, snapshot: MachineSnapshot, control: &RunControl) {
        (self.on_pause)(snapshot, control);
    }
}

#[derive(Clone, Debug)]
struct Program {
    language: &'static Language,
    text: Vec<u8>,
    options: LanguageOptions,
}

/// A run that has paused for the last time or ended.
struct StoppedRun {
    job: Job,
    control: Arc<RunControl>,
    /// The state at each pause, and then at the end if the program reached that.
    states: Vec<MachineSnapshot>,
    output: Vec<u8>,
    debugger: Debugger,
    folder: TempDir,
}

impl Program {
    /// Pauses at the start. `next_motion` resumes after each pause, or returns `None` to stop.
    fn run(
        &self,
        breakpoints: &Breakpoints,
        mut next_motion: impl FnMut(&[MachineSnapshot]) -> Option<Motion>,
    ) -> StoppedRun {
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let (path, name) = (folder.path().join("p"), format!("p.{}", self.language.extension));
        fs::create_dir(&path).unwrap();
        fs::write(path.join(&name), &self.text).unwrap();
        let (language, lang_options) = (Some(self.language), self.options);
        let job = Job {
            folder: Dir::open(&path).unwrap(),
            location: FolderLocation::Direct(path),
            prefix: String::new(),
            origin: ProgramOrigin::File(name.into()),
            options: JobOptions { language, lang_options, seed: Some(7), ..JobOptions::default() },
            limits: Limits::DAEMON,
            ceiling: LimitOverrides::default(),
            ignored: Arc::new(|_, _| false),
            input_file: None,
        };
        let control = Arc::new(RunControl::recorded(breakpoints.clone()));
        control.apply(ControlCommand::Move(Motion::Pause));
        let mut states = Vec::new();
        let on_pause = &mut |snapshot, control: &RunControl| {
            states.push(snapshot);
            control.apply(next_motion(&states).map_or(ControlCommand::Stop, ControlCommand::Move));
        };
        let mut io = TestIo { output: Vec::new(), consumed: 0, blocked_at: 0, on_pause };
        let history = Arc::new(History::at(folder.path().join("state")));
        let context = ExecutionContext { control: control.clone(), history, ..Default::default() };
        let mut execution = Execution::load(job.clone(), context, &mut io);
        while execution.advance().is_some() {}
        let (outcome, output) = (execution.finish(), io.output);
        if outcome.end_reason != EndReason::Stopped {
            states.push(outcome.snapshot);
        }
        StoppedRun { job, control, states, output, debugger: Debugger::default(), folder }
    }

    fn single_step(&self, breakpoints: &Breakpoints) -> StoppedRun {
        self.run(breakpoints, |states| (states.len() <= MAX_STEPS).then_some(Step(1)))
    }
}

enum Move {
    Forward(Motion),
    Backward(InspectCommand),
}

impl StoppedRun {
    /// Returns the state after the move, as `out/vars` shows it.
    fn go(&mut self, movement: Move, breakpoints: &Breakpoints) -> String {
        let Self { job, control, states, debugger, .. } = self;
        let (latest, interrupt) = (states.last().unwrap(), &Arc::default());
        let target = DebugTarget {
            job,
            shared_memory: None,
            control,
            latest,
            has_ended: false,
            breakpoints,
            interrupt,
        };
        let reply = match movement {
            Move::Forward(motion) => debugger.go(motion, target),
            Move::Backward(command) => debugger.inspect(&command, target),
        };
        assert!(matches!(reply, Ok(_) | Err(DebugError::AtStart)), "{reply:?}");
        debugger.past_snapshot().as_ref().unwrap_or(latest).to_yaml()
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let entries = self.folder.path().join("p").read_dir().unwrap().map(Result::unwrap);
        let read = |entry: fs::DirEntry| {
            (format!("{:?}", entry.file_name()), fs::read(entry.path()).unwrap())
        };
        entries.map(read).collect()
    }

    fn state(&self, index: usize) -> String {
        self.states[index].to_yaml()
    }
}

/// Returns one program in each language: an example or one of `PROGRAMS`, perhaps damaged.
fn programs() -> impl Strategy<Value = Vec<Program>> {
    let edits = proptest::option::weighted(0.3, mutations());
    (any::<Index>(), any::<[bool; 2]>(), edits).prop_map(
        |(index, [is_example, is_variant], edits)| {
            let program = |language: &'static Language| {
                let own = PROGRAMS.iter().filter(|(name, _)| *name == language.name);
                let mut texts = Vec::from_iter(own.map(|(_, text)| text.as_bytes().to_vec()));
                if is_example || texts.is_empty() {
                    texts = examples(language);
                }
                let edits: &[Mutation] = edits.as_deref().unwrap_or_default();
                let dialect =
                    language.dialects.first().copied().filter(|_| is_variant && is_example);
                let options = LanguageOptions { dialect, unlimited: is_variant, null_byte: false };
                Program { language, text: mutated(index.get(&texts).clone(), edits), options }
            };
            Language::all().map(program).collect()
        },
    )
}

/// Picks a breakpoint or watch from what occurs in a run, so that it is likely to be hit.
fn pick_breakpoint(
    states: &[MachineSnapshot],
    (kind, at, of): (u8, Index, Index),
) -> Option<Breakpoint> {
    let state = at.get(states);
    let variables = Vec::from_iter(state.variables.iter().chain(&state.flags));
    let name = &variables.get(of.index(variables.len().max(1)))?.name;
    let place = Place::at(&state.next.as_ref()?.location);
    Some(match kind {
        0 => Breakpoint::Watch(name.clone()),
        1 => Breakpoint::At(place, None),
        2 => Breakpoint::At(Place { column: None, ..place }, None),
        _ => Breakpoint::At(place, format!("{name} > 2").parse().ok()),
    })
}

#[test]
fn the_test_programs_run_for_a_while() {
    for (name, text) in PROGRAMS {
        let (language, options) = (Language::from_name(name).unwrap(), LanguageOptions::default());
        let run = Program { language, text: text.into(), options }.single_step(&Breakpoints::new());
        let output = String::from_utf8_lossy(&run.output);
        assert!(run.states.len() > 4 && !output.contains("skipped"), "{text}: {output}");
    }
}

proptest! {
    #![proptest_config(seeded_config(64))]

    #[test]
    fn going_forward_and_back_equals_going_forward_less(programs in programs(), n: Index, m: Index) {
        let none = &Breakpoints::new();
        for program in programs {
            let mut stepped = program.single_step(none);
            let last = stepped.states.len() - 1;
            if last == 0 {
                continue;
            }
            let forward = 1 + n.index(last);
            let back = m.index(forward + 1);

            // A run's times differ from another's, so this compares the run with its own steps.
            let files = stepped.files();
            let state = stepped.go(Move::Backward(Back((last - forward) as u64)), none);
            assert_eq!(state, stepped.state(forward));
            let state = stepped.go(Move::Backward(Back(back as u64)), none);
            assert_eq!(state, stepped.state(forward - back));
            assert_eq!(stepped.go(Move::Forward(Step(back as u64)), none), stepped.state(forward));
            let replayer = Replayer::new(&stepped.control, Arc::default()).unwrap();
            let earlier = &stepped.states[forward - 1];
            assert_eq!(replayer.snapshot_at(earlier.steps).unwrap().to_yaml(), earlier.to_yaml());
            let rows = replayer.profile().unwrap();
            let counts = rows.lines().map(|row| row.split_whitespace().next().unwrap());
            let total: u64 = counts.map(|count| count.parse::<u64>().unwrap()).sum();
            assert_eq!(total, stepped.states[last].steps);
            assert_eq!(stepped.files(), files);

            let mut at_once = program.run(none, |states| (states.len() == 1).then_some(Step(forward as u64)));
            assert_eq!(without_time(&at_once.state(1)), without_time(&stepped.state(forward)));
            let state = at_once.go(Move::Backward(Back(back as u64)), none);
            assert_eq!(without_time(&state), without_time(&stepped.state(forward - back)));
        }
    }

    #[test]
    fn breakpoints_and_watches_pause_a_run_and_change_nothing(
        programs in programs(),
        picks in vec((0..4_u8, any::<Index>(), any::<Index>()), 1..4),
    ) {
        for program in programs {
            let plain = program.single_step(&Breakpoints::new());
            let last = plain.states.len() - 1;
            let picked = picks.iter().filter_map(|&pick| pick_breakpoint(&plain.states, pick));
            let breakpoints = &picked.collect();
            let mut stepped = program.single_step(breakpoints);
            let mut hits = Vec::from_iter((1..last).filter(|&at| stepped.states[at].cause.is_some()));
            hits.push(last);
            if last == 0 {
                continue;
            }

            let fast = program.run(breakpoints, |states| {
                let at = plain.states.iter().position(|it| it.steps == states.last().unwrap().steps);
                Some(last - at.unwrap()).filter(|&left| left > 0).map(|left| Step(left as u64))
            });
            let steps = |state: &MachineSnapshot| state.steps;
            let expected = Vec::from_iter(hits.iter().map(|&at| steps(&plain.states[at])));
            assert_eq!(Vec::from_iter(fast.states[1..].iter().map(steps)), expected);
            assert_eq!(fast.output, plain.output);
            assert_eq!(fast.files(), plain.files());

            for &hit in hits.iter().rev().skip(1).take(5) {
                assert_eq!(stepped.go(Move::Backward(Reverse), breakpoints), stepped.state(hit));
            }
            stepped.go(Move::Backward(Back(u64::MAX)), breakpoints);
            for &hit in &hits {
                assert_eq!(stepped.go(Move::Forward(Continue), breakpoints), stepped.state(hit));
            }
        }
    }

    #[test]
    fn finish_pauses_at_the_first_step_outside_the_call(programs in programs(), start: Index) {
        // `depth` leaves out OpenTxT's return addresses, so its `finish` has tests of its own.
        for program in programs.iter().filter(|program| program.language.name != "opentxt") {
            let (mut run, none) = (program.single_step(&Breakpoints::new()), &Breakpoints::new());
            let last = run.states.len() - 1;
            let in_calls = Vec::from_iter((0..last).filter(|&at| run.states[at].depth > 0));
            let Some(&start) = in_calls.get(start.index(in_calls.len().max(1))) else { continue };
            let end = (start..last).find(|&at| run.states[at].depth < run.states[start].depth);
            run.go(Move::Backward(Back((last - start) as u64)), none);
            assert_eq!(run.go(Move::Forward(Finish), none), run.state(end.unwrap_or(last)));
        }
    }
}

/// Leaves out the variables that hold the time, which two runs may read in different seconds.
fn without_time(state: &str) -> Vec<&str> {
    let is_time =
        |line: &str| line.rsplit(' ').next().unwrap().parse().is_ok_and(|it: u64| it > 1 << 30);
    state.lines().filter(|line| !is_time(line)).collect()
}

#[test]
fn equivalent_file_names_have_the_same_real_path() {
    let program = Program {
        language: &crate::lang::opentxt::LANGUAGE,
        text: Vec::new(),
        options: LanguageOptions::default(),
    };
    let run = program.single_step(&Breakpoints::new());
    std::os::unix::fs::symlink(".", run.folder.path().join("p/link")).unwrap();
    let job = Job { prefix: "./app/".into(), ..run.job };
    let real = |name: &str| super::breakpoint::real_path(&job, name);
    for stem in ["p", "missing"] {
        for name in ["*", "./*.TXT", "app/*.txt", "link/*"] {
            assert_eq!(real(&name.replace('*', stem)).to_str(), Some(&*format!("{stem}.txt")));
        }
    }
    assert_ne!(real("sub/p"), real("p"));
}
