//! A program reaches only regular files at or below its own folder.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::support::Sandbox;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::with(&[
        ("outside/secret.txt", "\"secret\""),
        ("in/.hidden/x.txt", "\"secret\""),
        ("in/sub/ok.txt", "\"ok\""),
    ]);
    sandbox.sh("cd in; echo 'autorun: true' > esofs.yaml; mkfifo fifo.txt; mkdir folder.txt
        ln -s ../outside up; ln -s \"$PWD/../outside/secret.txt\" absolute.txt; ln -s .hidden/x.txt dot.txt
        ln -s ../../outside/new.txt sub/dangling.txt; ln -s loop.txt loop.txt; ln -s esofs.yaml settings.txt; ln -s ../sub/ok.txt sub/inner.txt");
    sandbox
}

#[test]
fn every_way_out_is_a_run_time_error() {
    let sandbox = sandbox();
    let state = "find . ! -name 'p.*' ! -name in -printf '%p %y %s %T@\n' | sort";
    let before = sandbox.sh(state);
    let absolute = format!("{}/outside/secret", sandbox.work.display());
    for name in [
        "../outside/secret",
        "sub/../sub/ok",
        &absolute,
        "up/secret",
        "absolute",
        "sub/dangling",
        ".hidden/x",
        ".new",
        "dot",
        "fifo",
        "folder",
        "loop",
    ] {
        let opentxt = [
            "open N",
            "remove N",
            "jex N a\na:",
            "write N start x end write",
            "rewrite N start x end write",
        ]
        .map(|text| ("p.txt", text));
        for (file, text) in opentxt
            .into_iter()
            .chain([("p.yate", "ofaN.txt- wax-"), ("p.yate", "ofaN.txt- r z- a la wola")])
        {
            if file == "p.yate" && name.contains('-') {
                continue;
            }
            fs::write(sandbox.work.join("in").join(file), text.replace('N', name)).unwrap();
            assert_eq!(
                sandbox
                    .fails(
                        &format!("esofsd run in/{file}"),
                        1,
                        &["cannot use", &format!("{file}:1:1")]
                    )
                    .stdout,
                ""
            );
        }
    }
    assert_eq!(sandbox.sh(state), before);
}

#[test]
fn settings_cannot_be_written() {
    let sandbox = sandbox();
    for (file, text) in [
        ("p.yate", "ofaesofs.yaml- wax-"),
        ("p.yate", "ofasub/esofs.yaml- wax-"),
        ("p.txt", "remove settings"),
    ] {
        sandbox.fails(
            &format!("echo '{text}' > in/{file}; esofsd run in/{file}"),
            1,
            &["cannot change esofs.yaml"],
        );
    }
    sandbox
        .prints("cat in/esofs.yaml; find . -name esofs.yaml", "autorun: true\n./in/esofs.yaml\n");
}

#[test]
fn a_symlink_that_stays_inside_works() {
    sandbox().prints("printf 'open sub/inner\nwrite sub/inner start endl end write' > in/p.txt; esofsd run in/p.txt; cat in/sub/ok.txt", "ok\"ok\"\nendl\n");
}

#[test]
fn a_hard_link_is_replaced_and_never_written_through() {
    let sandbox = sandbox();
    for (file, text) in [
        ("p.txt", "write hard start x end write"),
        ("p.txt", "rewrite hard start x end write"),
        ("p.yate", "ofahard.txt- wax- way-"),
    ] {
        let script = format!(
            "ln -f outside/secret.txt in/hard.txt; echo '{text}' > in/{file}; esofsd run in/{file}; grep -c x in/hard.txt; cat outside/secret.txt"
        );
        sandbox.prints(&script, "1\n\"secret\"");
    }
}

#[test]
fn a_symlink_swapped_in_during_the_run_leads_nowhere() {
    let sandbox = sandbox();
    fs::write(
        sandbox.work.join("in/p.txt"),
        "a:\nopen sub/secret\nwrite sub/secret start endl end write\nadd a 1\njl a 200 a",
    )
    .unwrap();
    let (folder, link) = (sandbox.work.join("in/sub"), sandbox.work.join("in/swap"));
    symlink("../outside", &link).unwrap();
    let is_done = AtomicBool::new(false);
    let ran = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                renameat_with(CWD, &folder, CWD, &link, RenameFlags::EXCHANGE).unwrap();
            }
        });
        let ran = sandbox.try_sh("for round in $(seq 150); do esofsd run in/p.txt || true; done");
        is_done.store(true, Relaxed);
        ran
    });
    assert!(ran.stderr.contains("cannot use") && !ran.stdout.contains("secret"), "{ran:?}");
    sandbox.prints("ls outside; cat outside/secret.txt", "secret.txt\n\"secret\"");
}
