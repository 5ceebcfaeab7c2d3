//! Which changes make a run's result out of date, and which do not.

use std::fs::{self, File};
use std::path::Path;

use memmap2::MmapMut;

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, wait_until, with_helpers};

const WRITER: &str = "write sub/x start hi end write";

/// Asserts that the program fails, and that `remedy` alone then starts a run that succeeds.
#[track_caller]
fn assert_fixed_by(sandbox: &Sandbox, remedy: &str) {
    sandbox.prints("cat out/exit", "1\n");
    sandbox.sh(remedy);
    sandbox.sh("await '[ $(field state) = ok ]'");
}

#[test]
fn creating_a_missing_folder_reruns_the_failed_program() {
    require!("fuse");
    assert_fixed_by(&mounted(&[("main.txt", WRITER)]), "mkdir sub");
}

#[test]
fn fixing_an_entry_of_the_wrong_type_reruns_the_failed_program() {
    require!("fuse");
    assert_fixed_by(&mounted(&[("main.txt", WRITER), ("sub", "")]), "rm sub; mkdir sub");
    assert_fixed_by(
        &mounted(&[("main.txt", WRITER), ("sub/x.txt/keep", "")]),
        "rm sub/x.txt/keep; rmdir sub/x.txt",
    );
}

#[test]
fn replacing_a_refused_symlink_reruns_the_failed_program() {
    require!("fuse");
    for program in ["ofadata- rb-fala wovla", "ofadata- wfahi-"] {
        let sandbox = mounted(&[("main.yate", program)]);
        sandbox.sh("ln -s ../outside data");
        assert_fixed_by(&sandbox, "echo hello > new; mv new data");
    }
}

#[test]
fn fixing_a_files_encoding_reruns_the_failed_program() {
    require!("fuse");
    let sandbox = mounted(&[("main.txt", "write old start ☃ end write")]);
    sandbox.sh(r"printf 'caf\351 au lait\n' > old.txt");
    assert_fixed_by(&sandbox, "echo 'café au lait' > old.txt");
}

#[test]
fn a_reader_gets_a_new_run_after_an_oversized_file_shrinks_with_no_event() {
    require!("fuse");
    let sandbox = mounted_beside(&[("main.txt", "open part")]);
    // The size limit for a source file is 16 MiB.
    sandbox.sh("truncate -s 17M elsewhere; ln elsewhere source/part.txt");
    sandbox.prints("cat view/out/exit", "3\n");
    sandbox.prints(r#"echo '"small"' > elsewhere; cat view/out/stdout"#, "small");
}

#[test]
fn a_reader_gets_a_new_run_once_the_disk_is_writable_or_has_space() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::new();
    sandbox.sh("
        mkdir source
        mount -t tmpfs -o size=64k none source
        echo 'write log start more end write' > source/main.txt
        head -c 1M /dev/zero > source/filler || true
        mount -o remount,ro source
        esofsd mount source view");
    let outcome = "grep -o -e Read-only -e 'No space' view/out/stderr || cat view/log.txt";
    sandbox.prints(outcome, "Read-only\n");
    sandbox.sh("mount -o remount,rw source");
    sandbox.prints(outcome, "No space\n");
    sandbox.sh("rm source/filler");
    sandbox.prints(outcome, "more\n");
    sandbox.prints("field runs view/out", "3\n");
}

#[test]
fn a_reader_gets_a_new_run_once_the_file_that_exceeded_a_limit_exists() {
    require!("fuse");
    let program = "rewrite a start x end write\nrewrite b start some more words end write";
    for limit in ["files: 1", "disk: 10B"] {
        let sandbox =
            mounted(&[("main.txt", program), ("esofs.yaml", &format!("limits: {{{limit}}}"))]);
        sandbox.prints("cat out/exit", "3\n");
        sandbox.prints("echo 'some more words' > b.txt; cat out/exit", "0\n");
    }
}

#[test]
fn a_reader_gets_a_new_run_once_the_history_is_usable() {
    require!("fuse");
    let sandbox = mounted(&[("main.txt", "remove notes"), ("notes.txt", "some words of mine")]);
    // No release has written format 99.
    sandbox.prints("echo 99 > $XDG_STATE_HOME/esofsd/history/format; cat out/exit", "1\n");
    sandbox.prints("echo 1 > $XDG_STATE_HOME/esofsd/history/format; cat out/exit", "0\n");
}

#[test]
fn removing_the_file_that_hit_the_disk_limit_starts_nothing() {
    require!("fuse");
    let sandbox = mounted(&[
        ("esofs.yaml", "limits: {disk: 100B}"),
        ("main.txt", "again:\nwrite sub/log start some more words end write\njmp again"),
        ("sub/keep", ""),
    ]);
    sandbox.prints("cat out/exit", "3\n");

    sandbox.sh(&with_helpers("rm sub/log.txt; settle"));
    sandbox.prints("cat out/exit", "3\n");
    sandbox.prints("field runs", "1\n");

    sandbox.sh(&with_helpers("rm -r sub; settle"));
    sandbox.prints("field runs", "1\n");
    // Without the folder the result would differ, so reading the output starts a new run.
    sandbox.prints("cat out/exit", "1\n");
}

#[test]
fn a_chmod_that_fixes_no_permission_error_starts_nothing() {
    require!("fuse");
    let sandbox = mounted(&[("main.txt", "open big")]);
    // The size limit for a source file is 16 MiB.
    sandbox.prints("truncate -s 17M big.txt; cat out/exit", "3\n");
    sandbox.sh(&with_helpers("settle; chmod +x big.txt; settle"));
    sandbox.prints("cat out/exit", "3\n");
    sandbox.prints("field runs", "1\n");
}

#[test]
fn a_chmod_of_a_file_that_a_run_is_writing_starts_nothing() {
    require!("fuse");
    let sandbox =
        mounted(&[("gen.txt", "rewrite part start endl end write\n\"z\"\nsleep 1000000")]);
    sandbox.prints("head -c 1 gen.txt.d/out/stdout", "z");
    sandbox.sh(&with_helpers("settle; chmod 600 part.txt; settle"));
    sandbox.prints("field runs part.txt.d/out", "0\n");
}

#[test]
fn granting_missing_permissions_reruns_the_failed_program() {
    require!("root");
    require!("setpriv");
    let sandbox =
        Sandbox::with(&[("progs/sub/x.txt", "some old words\n"), ("progs/main.txt", WRITER)]);
    let script = r#"
        chmod 444 progs/sub/x.txt
        chmod 0 progs/sub
        touch printed
        # Without these two capabilities, root is subject to ordinary permission checks.
        setpriv --bounding-set -dac_override,-dac_read_search esofsd watch progs > printed 2>&1 &
        trap "kill $!" EXIT
        await 'grep -q watching printed'

        runs() { await "[ \$(grep -c ', exit' printed) = $1 ]"; }
        touch progs/main.txt; runs 1
        chmod 755 progs/sub; runs 2
        chmod 644 progs/sub/x.txt; runs 3
        grep -o -e 'cannot [a-z]*' -e 'exit 0' printed"#;
    sandbox.prints(script, "cannot use\ncannot write\nexit 0\n");
}

/// Writes each of `texts` at `offset` through one memory map. Returns the map, and the program's
/// output after each write.
#[expect(unsafe_code, reason = "nothing else resizes the file while it is mapped")]
fn outputs_while_mapped(
    sandbox: &Sandbox,
    name: &str,
    offset: usize,
    texts: [&str; 2],
) -> (MmapMut, Vec<String>) {
    let path = sandbox.work.join("source").join(name);
    let file = File::options().read(true).write(true).open(&path).unwrap();
    let mut map = unsafe { MmapMut::map_mut(&file) }.unwrap();
    drop(file);
    let outputs = texts.map(|text| {
        map[offset..][..text.len()].copy_from_slice(text.as_bytes());
        wait_until!(has_old_mtime(&path));
        fs::read_to_string(sandbox.work.join("view/out/stdout")).unwrap()
    });
    (map, outputs.into())
}

/// Whether the mtime is old enough that the daemon could rely on a further write to change it.
fn has_old_mtime(path: &Path) -> bool {
    fs::metadata(path).unwrap().modified().unwrap().elapsed().is_ok_and(|age| age.as_millis() > 50)
}

#[test]
fn mmap_writes_to_a_small_or_large_program_are_detected() {
    require!("fuse");
    // Above 256 KiB, the daemon trusts the timestamps of a file that has no writer or shared map.
    for padding in [0, 300_000] {
        let sandbox = mounted_beside(&[("main.txt", &format!("\"AAAA\"{}", "\n".repeat(padding)))]);
        let (mut map, outputs) = outputs_while_mapped(&sandbox, "main.txt", 1, ["BBBB", "CCCC"]);
        assert_eq!(outputs, ["BBBB", "CCCC"]);

        map[1..5].copy_from_slice(b"DDDD");
        drop(map);
        sandbox.sh("await '[ $(field runs view/out) = 3 ]'");
        sandbox.prints("cat view/out/stdout", "DDDD");
    }
}

#[test]
fn mmap_writes_to_the_settings_are_detected() {
    require!("fuse");
    let sandbox = mounted_beside(&[("esofs.yaml", "stdin: 11"), ("p.txt", "input a\nprint a")]);
    let (_map, outputs) =
        outputs_while_mapped(&sandbox, "esofs.yaml", "stdin: ".len(), ["22", "33"]);
    assert_eq!(outputs, ["22", "33"]);
}

#[test]
fn a_file_that_the_run_replaced_before_reading_is_not_an_input() {
    require!("fuse");
    let rewrite = r#"rewrite part start "made" end write"#;
    let remove_and_append = "remove part\nwrite part start \"made\" end write";
    for writes in [rewrite, remove_and_append] {
        // The run creates the file, replaces it, or finds it as it would leave it.
        for before in ["true", "echo endl > part.txt", r#"echo '"made"' > part.txt"#] {
            let sandbox = mounted(&[("main.txt", &format!("{writes}\nopen part"))]);
            sandbox.prints(&format!("{before}; cat out/stdout"), "made");
            sandbox.sh(&with_helpers(r#"echo '"mine"' > part.txt; settle"#));
            sandbox.prints("cat out/stdout", "made");
            sandbox.prints("cat part.txt", "\"mine\"\n");
            sandbox.prints("field runs", "1\n");
        }
    }
}

#[test]
fn a_file_that_the_run_read_first_or_only_appended_to_is_an_input() {
    require!("fuse");
    let read_first = "open part\nrewrite part start endl end write";
    let added_to = "write part start endl end write\nopen part";
    for (program, output) in [(read_first, "mine"), (added_to, "mine\n")] {
        let sandbox = mounted(&[("main.txt", program), ("part.txt", "\"old\"\n")]);
        sandbox.sh("cat out/exit");
        sandbox.sh(r#"echo '"mine"' > part.txt; await '[ $(field runs) = 2 ]'"#);
        sandbox.prints("cat out/stdout", output);
    }
}

#[test]
fn output_is_fresh_when_a_run_overwrites_an_input_that_changed_with_no_event() {
    require!("fuse");
    let sandbox =
        mounted_beside(&[("main.txt", "open part\nrewrite part start \"last\" end write")]);
    sandbox.sh(r#"echo '"old"' > elsewhere; ln elsewhere source/part.txt"#);
    let pause_between_read_and_write = "
        echo 'break 2' > view/out/ctl
        echo run > view/out/ctl
        cat view/out/vars";
    sandbox.sh(pause_between_read_and_write);
    // Open the output before the change, because opening it afterwards would detect the change.
    let script = r#"
        exec 3< view/out/exit 4> view/out/ctl
        echo '"new"' > elsewhere
        printf 'clear\ncontinue' >&4
        cat <&3
        cat view/out/stdout"#;
    sandbox.prints(script, "0\nlast");
}
