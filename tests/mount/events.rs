//! The inotify events that the daemon raises for changes that the kernel has not seen.

use std::fs::{self, File};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::time::Instant;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, wait_until, with_helpers};

const ENDLESS_PRINTER: &str = "again:\n\"x\"\nsleep 1\njmp again";

struct Watch {
    inotify: OwnedFd,
    /// Each `IN_MODIFY` and `IN_CLOSE_WRITE` so far, with its file name. The name is empty for an
    /// event on the watched entry itself.
    received: Vec<(String, ReadFlags)>,
}

impl Watch {
    fn on(sandbox: &Sandbox, path: &str) -> Self {
        let inotify = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).unwrap();
        let kinds = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE;
        inotify::add_watch(&inotify, sandbox.work.join(path), kinds).unwrap();
        Self { inotify, received: Vec::new() }
    }

    fn kinds(&mut self, name: &str) -> Vec<ReadFlags> {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut events = inotify::Reader::new(&self.inotify, &mut buffer);
        while let Ok(event) = events.next() {
            let name = event.file_name().map_or("", |name| name.to_str().unwrap());
            self.received.push((name.into(), event.events()));
        }
        self.received.iter().filter(|(file, _)| file == name).map(|&(_, kind)| kind).collect()
    }

    fn count(&mut self, name: &str, kind: ReadFlags) -> usize {
        self.kinds(name).iter().filter(|flags| flags.contains(kind)).count()
    }

    /// Waits until the file has been modified and then closed, and clears the recorded events.
    #[track_caller]
    fn wait_for_write(&mut self, name: &str) {
        wait_until!({
            let kinds = self.kinds(name);
            // Skip any close event left over from an earlier modify-and-close pair.
            let mut from_modify = kinds.iter().skip_while(|kind| !kind.contains(ReadFlags::MODIFY));
            from_modify.any(|kind| kind.contains(ReadFlags::CLOSE_WRITE))
        });
        self.received.clear();
    }
}

#[test]
fn each_run_raises_events_on_the_file_and_its_folder_without_starting_another() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz", "1o")]);
    let mut watches =
        [("out/stdout", ""), ("out", "stdout"), ("a.naz.d/out/exit", ""), ("out", "log")]
            .map(|(path, name)| (Watch::on(&sandbox, path), name));
    for round in 1..=3 {
        sandbox.sh(&format!("echo {round}a1o > a.naz"));
        watches.iter_mut().for_each(|(watch, name)| watch.wait_for_write(name));
        // A slow run raises events twice. Wait for this run, or the next edit could supersede it.
        sandbox.sh(&format!("await '[ $(field runs) = {round} ]'"));
    }
    sandbox.prints(&with_helpers("settle; field runs"), "3\n");
}

#[test]
fn an_output_file_that_is_kept_open_gets_events_for_later_runs() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz", "1o")]);
    let _open = File::open(sandbox.work.join("out/stdout")).unwrap();
    let mut watch = Watch::on(&sandbox, "out/stdout");
    for round in 1..=5 {
        sandbox.prints(&format!("echo {round}a1o > a.naz; cat out/stdout"), &round.to_string());
        watch.wait_for_write("");
    }
}

#[test]
fn a_printing_run_raises_about_ten_events_a_second() {
    require!("fuse");
    let sandbox = mounted(&[("a.txt", ENDLESS_PRINTER)]);
    let mut watch = Watch::on(&sandbox, "out");
    let start = Instant::now();
    sandbox.sh("echo run > out/ctl");
    wait_until!(watch.count("stdout", ReadFlags::CLOSE_WRITE) >= 8);
    // Eight events have seven gaps of a tenth of a second.
    assert!(start.elapsed().as_millis() >= 700);
}

#[test]
fn every_kind_of_edit_raises_an_event_that_leaves_the_file_unchanged() {
    require!("fuse");
    let sandbox = mounted_beside(&[("d.txt", "\"a\"\n"), ("esofs.yaml", "autorun: false")]);
    let changes = [
        "echo 'rewrite d start \"run\" end write' > view/p.txt; cat view/p.txt.d/out/exit",
        "touch view/d.txt.d/0002•endl",
        "esofsd restore view/d.txt",
        "echo '\"in place\"' > source/d.txt",
        "echo '\"by rename\"' > new; mv new source/d.txt",
    ];
    for change in changes {
        let mut file = Watch::on(&sandbox, "view/d.txt");
        let mut folder = Watch::on(&sandbox, "view");
        let stat = "stat -c '%y %z %i' source/d.txt";
        let before = sandbox.sh(&format!("{{ {change}; }} > /dev/null; {stat}"));
        file.wait_for_write("");
        folder.wait_for_write("d.txt");
        sandbox.prints(stat, &before);
    }
}

#[test]
fn creating_or_removing_an_entry_raises_an_event_on_its_folder() {
    require!("fuse");
    let sandbox = mounted_beside(&[("d/old", "")]);
    for change in
        ["touch source/d/new", "rm source/d/old", "mkdir source/d/sub", "mkfifo source/d/pipe"]
    {
        let mut folder = Watch::on(&sandbox, "view/d");
        let before = sandbox.sh(&format!("{change}; stat -c %y source/d"));
        wait_until!({
            folder.count("", ReadFlags::MODIFY) + folder.count("new", ReadFlags::MODIFY) > 0
        });
        sandbox.prints("stat -c %y source/d", &before);
    }
}

#[test]
fn a_change_through_the_mount_raises_no_duplicate_event() {
    require!("fuse");
    let sandbox = mounted_beside(&[("old", "")]);
    let mut folder = Watch::on(&sandbox, "view");
    fs::write(sandbox.work.join("view/old"), "text").unwrap();
    fs::write(sandbox.work.join("view/new"), "text").unwrap();
    // Events arrive in order, so any duplicate would arrive before the event for `last`.
    sandbox.sh("touch source/last");
    wait_until!(folder.count("last", ReadFlags::CLOSE_WRITE) > 0);
    assert_eq!(["old", "new"].map(|name| folder.count(name, ReadFlags::CLOSE_WRITE)), [1, 1]);
}

#[test]
fn a_held_run_raises_no_event_on_stdout() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", "endl"), ("../gift", "remove data")]);
    let mut out = Watch::on(&sandbox, "out");
    sandbox.sh("touch -d yesterday ../gift");
    sandbox.sh("tar -C .. -c gift --transform s/gift/p.txt/ | tar -x");
    wait_until!(out.count("log", ReadFlags::CLOSE_WRITE) > 0);
    sandbox.prints("await '[ $(field state) = held ]'; field runs", "1\n");
    assert_eq!(out.count("stdout", ReadFlags::MODIFY), 0);
}

#[test]
fn entr_follows_three_runs() {
    require!("fuse");
    require!("entr");
    let sandbox = mounted(&[("a.naz", "1o")]);
    let script = r#"
        touch ../seen
        echo out/stdout | entr -n cat out/stdout > ../seen &
        entr=$!
        trap "kill $entr" EXIT
        await 'grep -q 0 ../seen'
        for round in 1 2 3; do
            # entr drops events that arrive while it is busy.
            await_idle $entr
            echo ${round}a1o > a.naz
            await "grep -q $round ../seen"
        done
        tr -s 0-9 < ../seen"#;
    sandbox.prints(&with_helpers(script), "0123");
}

/// The notification helper is the daemon's child process. It raises the events by touching files in
/// the mount.
#[test]
fn events_survive_a_move_of_the_mount_and_a_killed_notification_helper() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("top/progs/a.naz", "1o")]);
    sandbox.sh("esofsd mount top/progs");
    let mut out = Watch::on(&sandbox, "top/progs/out");

    sandbox.sh("mv top moved");
    // Put a file at the old path. Its time would change if the helper still used that path.
    sandbox.sh("mkdir -p top/progs/.esofs/out; touch -d @0 top/progs/.esofs/out/stdout");
    sandbox.sh("echo 1a1o > moved/progs/a.naz");
    out.wait_for_write("stdout");

    let kill_and_edit = "
        herald=$(children $(pid moved/progs))
        kill -KILL $herald
        echo 2a1o > moved/progs/a.naz";
    sandbox.sh(&with_helpers(kill_and_edit));
    out.wait_for_write("stdout");

    sandbox.prints("stat -c %Y top/progs/.esofs/out/stdout", "0\n");
    sandbox.sh("rm -r top; mv moved top");
}

#[test]
fn a_killed_daemon_leaves_no_process() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("progs/keep", "")]);
    sandbox.sh(&format!(
        "for number in {{1..40}}; do echo '{ENDLESS_PRINTER}' > progs/$number.txt; done"
    ));
    let script = r#"
        # A zombie counts as gone.
        is_gone() { ! grep -qs '^State:.[^Z]' /proc/$1/task/*/status; }
        for round in {1..10}; do
            esofsd mount progs 2> /dev/null
            daemon=$(pid progs)
            for out in progs/*.d/out; do echo run > $out/ctl; done
            await 'herald=$(children $daemon); [ "$herald" ]'
            kill -KILL $daemon
            await "is_gone $daemon && is_gone $herald"
        done"#;
    sandbox.sh(&with_helpers(script));
}

#[test]
fn out_raises_an_event_when_it_falls_back_to_another_program() {
    require!("fuse");
    for change in ["rm b.txt", "mv b.txt b.bak", "echo some plain words > b.txt"] {
        let sandbox = mounted(&[("a.txt", "\"A\"")]);
        sandbox.prints("cat out/stdout", "A");
        let mut watch = Watch::on(&sandbox, "out/stdout");
        sandbox.sh(r#"echo '"B"' > b.txt"#);
        sandbox.sh(&with_helpers("await '[ $(field state) = ok ]'; settle_fully"));
        watch.wait_for_write("");
        sandbox.sh(change);
        watch.wait_for_write("");
        sandbox.prints("cat out/stdout", "A");
    }
}

#[test]
fn a_run_that_may_not_write_raises_no_event_on_stdout_when_it_prints() {
    require!("fuse");
    require!("git");
    let program = "\"hi\"\nsleep 300\nwrite made start some plain words end write\n";
    let sandbox = mounted(&[("p.txt", program), ("esofs.yaml", "entry: p.txt")]);
    let mut watch = Watch::on(&sandbox, "out");
    sandbox.sh("git init -q; git add p.txt");
    sandbox.sh("rm p.txt; git checkout -q p.txt");
    sandbox.sh(&with_helpers("await '[ $(field state) = held ]'; settle_fully"));
    wait_until!(watch.count("status", ReadFlags::MODIFY) > 0);
    assert_eq!(watch.count("stdout", ReadFlags::MODIFY), 0);
}
