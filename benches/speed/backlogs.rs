//! Measures whether new work waits for old work.

use std::fs;

use rustix::fs::inotify;

use crate::fixture::{EditedProgram, FuseServer, ScratchDir, Timings, run_writer};

const RENAMES: usize = 40_000;
const RUNS: usize = 10_000;

pub fn main() {
    let scratch = ScratchDir::new();
    for number in 0..RUNS {
        EditedProgram::create(&scratch.folder(&format!("p/many/{number}")));
    }
    scratch.folder("p/writer");
    EditedProgram::create(&scratch.folder("p/moved0"));
    let mount = scratch.mount("p", FuseServer::Esofsd);
    let view = &mount.mountpoint;
    let read = |folder: String| fs::read(view.join(folder).join("out/stdout")).unwrap();

    (0..RUNS).for_each(|number| drop(read(format!("many/{number}"))));
    let events = inotify::init(inotify::CreateFlags::CLOEXEC).unwrap();
    inotify::add_watch(&events, view.join("many/0/out/stdout"), inotify::WatchFlags::MODIFY)
        .unwrap();
    let event = Timings::once(|| {
        fs::rename(view.join("many/0/1•inv•x•0"), view.join("many/0/1•inv•x•1")).unwrap();
        rustix::io::read(&events, &mut [0; 256]).unwrap();
    });
    println!("after {RUNS} runs: an edit's event comes after {event:.0} ms");

    for (side, root, first) in [("through", view, 0), ("behind", &scratch.folder("p"), RENAMES)] {
        let moved = |number: usize| root.join(format!("moved{number}"));
        (first..first + RENAMES).for_each(|it| fs::rename(moved(it), moved(it + 1)).unwrap());
        let reading = Timings::once(|| drop(read("many/1".into())));
        let writing = Timings::once(|| run_writer(&view.join("writer"), first));
        println!(
            "after {RENAMES} renames {side} the mount: a read takes {reading:.0} ms, and a run that writes {writing:.0} ms"
        );
    }
}
