//! A program reaches only regular files at or below its own folder.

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
    sandbox.sh(r#"
        cd in
        echo 'autorun: true' > esofs.yaml
        mkfifo fifo.txt
        mkdir folder.txt
        ln -s ../outside up
        ln -s "$PWD/../outside/secret.txt" absolute.txt
        ln -s .hidden/x.txt dot.txt
        ln -s ../../outside/new.txt sub/dangling.txt
        ln -s loop.txt loop.txt
        ln -s esofs.yaml settings.txt
        ln -s ../sub/ok.txt sub/inner.txt"#);
    sandbox
}

#[test]
fn every_forbidden_path_is_a_run_time_error() {
    let sandbox = sandbox();
    let all_but_the_programs = "find . ! -name 'p.*' ! -name in -printf '%p %y %s %T@\n' | sort";
    let before = sandbox.sh(all_but_the_programs);
    let absolute = format!("{}/outside/secret", sandbox.work.display());
    let names = [
        "../outside/secret",
        "sub/../sub/ok",
        &absolute,
        // A path to the same file that has no dash, so that YATE can name it too.
        "/proc/self/cwd/outside/secret",
        "up/secret",
        "absolute",
        "sub/dangling",
        ".hidden/x",
        ".new",
        "dot",
        "fifo",
        "folder",
        "loop",
    ];
    let uses = [
        ("p.txt", "open NAME"),
        ("p.txt", "remove NAME"),
        ("p.txt", "jex NAME a\na:"),
        ("p.txt", "write NAME start x end write"),
        ("p.txt", "rewrite NAME start x end write"),
        ("p.yate", "ofaNAME.txt- wax-"),
        ("p.yate", "ofaNAME.txt- r z- a la wola"),
    ];
    for name in names {
        for (file, text) in uses {
            // In YATE a dash ends the name.
            if file == "p.yate" && name.contains('-') {
                continue;
            }
            sandbox.add("in", &[(file, &text.replace("NAME", name))]);
            let location = format!("{file}:1:1");
            let result =
                sandbox.fails(&format!("esofsd run in/{file}"), 1, &["cannot use", &location]);
            assert_eq!(result.stdout, "");
        }
    }
    sandbox.prints(all_but_the_programs, &before);
}

#[test]
fn a_program_cannot_change_a_settings_file() {
    let sandbox = sandbox();
    for (file, text) in [
        ("p.yate", "ofaesofs.yaml- wax-"),
        ("p.yate", "ofasub/esofs.yaml- wax-"),
        ("p.txt", "remove settings"),
    ] {
        sandbox.sh(&format!("echo '{text}' > in/{file}"));
        sandbox.fails(&format!("esofsd run in/{file}"), 1, &["cannot change esofs.yaml"]);
    }
    sandbox.prints("cat in/esofs.yaml", "autorun: true\n");
    sandbox.prints("find . -name esofs.yaml", "./in/esofs.yaml\n");
}

#[test]
fn a_symlink_that_stays_inside_the_folder_is_followed() {
    let sandbox = sandbox();
    sandbox.add("in", &[("p.txt", "open sub/inner\nwrite sub/inner start endl end write")]);
    sandbox.prints("esofsd run in/p.txt", "ok");
    sandbox.prints("cat in/sub/ok.txt", "\"ok\"\nendl\n");
}

#[test]
fn a_hard_link_is_replaced_and_never_written_through() {
    let sandbox = sandbox();
    for (file, text) in [
        ("p.txt", "write hard start x end write"),
        ("p.txt", "rewrite hard start x end write"),
        ("p.yate", "ofahard.txt- wax- way-"),
    ] {
        sandbox.sh("ln -f outside/secret.txt in/hard.txt");
        sandbox.prints(&format!("echo '{text}' > in/{file}; esofsd run in/{file}"), "");
        sandbox.prints("grep -c x in/hard.txt", "1\n");
        sandbox.prints("cat outside/secret.txt", "\"secret\"");
    }
}

#[test]
fn a_symlink_swapped_in_during_the_run_cannot_escape_the_folder() {
    let sandbox = sandbox();
    let program = "a:\nopen sub/secret\nwrite sub/secret start endl end write\nadd a 1\njl a 200 a";
    sandbox.add("in", &[("p.txt", program)]);
    let (folder, link) = (sandbox.work.join("in/sub"), sandbox.work.join("in/swap"));
    symlink("../outside", &link).unwrap();
    let is_done = AtomicBool::new(false);
    let result = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                renameat_with(CWD, &folder, CWD, &link, RenameFlags::EXCHANGE).unwrap();
            }
        });
        let result =
            sandbox.try_sh("for round in $(seq 150); do esofsd run in/p.txt || true; done");
        is_done.store(true, Relaxed);
        result
    });
    assert!(
        result.stderr.contains("cannot use") && !result.stdout.contains("secret"),
        "{result:?}"
    );
    sandbox.prints("ls outside; cat outside/secret.txt", "secret.txt\n\"secret\"");
}
