//! Scripts that must print the same output in a mount as in a plain folder.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require};

/// The prelude of each Python script. `attempt` prints a call's result or the name of its error.
/// `BEHIND` is the source folder behind the mount.
const PYTHON: &str = r#"
import errno, fcntl, mmap, os, socket, stat
BEHIND = os.environ["BEHIND"]
def attempt(call, *arguments, **keywords):
    try: print(call(*arguments, **keywords))
    except OSError as error: print(errno.errorcode[error.errno])
"#;

/// Asserts that `script` prints the same output in a mount and in a plain folder, and returns it.
#[track_caller]
fn assert_same_output(script: &str) -> String {
    let sandbox = mounted_beside(&[]);
    let [shown, plain] = [("view", "source"), ("plain", "plain")].map(|(folder, behind)| {
        sandbox.sh(&format!(
            "mkdir -p plain
            export BEHIND=$PWD/{behind}
            cd {folder}
            {script}"
        ))
    });
    assert_eq!(shown, plain, "\n$ {script}");
    shown
}

/// A shell command that runs the Python `script`, with this file's indentation removed.
fn python(script: &str) -> String {
    let lines: Vec<_> =
        script.lines().map(|line| line.strip_prefix("        ").unwrap_or(line)).collect();
    format!("python3 - <<'END'\n{PYTHON}{}\nEND\n", lines.join("\n"))
}

#[test]
fn extended_attributes_survive_a_move_or_a_copy() {
    require!("fuse");
    require!("setfattr");
    let script = "
        touch f; mkdir d
        setfattr -n user.note -v hello f d
        setfattr -n user.empty f
        setfattr -n user.long -v $(printf %02000d 7) f
        cp -a f g
        away=$(mktemp -d -p ..)
        mv f d $away
        getfattr -d g | sort
        cd $away
        getfattr -d f d | sort";
    assert_eq!(assert_same_output(script).matches("hello").count(), 3);
}

#[test]
fn acls_can_be_read_and_a_default_acl_overrides_the_umask() {
    require!("fuse");
    require!("setfacl");
    let script = "
        umask 077
        mkdir shared closed
        setfacl -d -m u::rwx,g::rwx,o::rx,u:7:rw shared
        for folder in shared closed; do
            touch $folder/f; mkdir $folder/d; mkfifo $folder/p
        done
        setfacl -m u:8:r closed/f
        chmod g-w shared/d
        cp -a shared copy
        stat -c '%a %n' */*
        getfacl -n */*
        ls -ld closed/f | cut -c 1-11";
    assert!(assert_same_output(script).contains("664 shared/f"));
}

#[test]
fn a_file_created_by_a_run_follows_the_default_acl() {
    require!("fuse");
    require!("setfacl");
    let sandbox = Sandbox::with(&[("p.txt", "write made start some plain words end write")]);
    sandbox.sh("setfacl -d -m u::rwx,g::rwx,o::rx .");
    sandbox.sh("umask 077; esofsd mount .");
    sandbox.prints("cat out/exit; stat -c %a made.txt", "0\n664\n");
}

#[test]
fn holes_in_a_sparse_file_are_found_by_seek_and_kept_by_cp() {
    require!("fuse");
    let seeks = python(
        r#"
        file = os.open("f", os.O_RDONLY)
        for offset in [0, 1 << 20, 32 << 20, 64 << 20, 65 << 20]:
            attempt(os.lseek, file, offset, os.SEEK_DATA)
            attempt(os.lseek, file, offset, os.SEEK_HOLE)"#,
    );
    let script = format!(
        "head -c 2M /dev/urandom > f
        fallocate --punch-hole -o 1M -l 1M f
        truncate -s 64M f
        echo end >> f
        {seeks}
        cp f g; cmp f g
        blocks=$(stat -c %b g)
        echo $((blocks < 4096))"
    );
    let last_data = 64 << 20;
    assert!(assert_same_output(&script).contains(&format!("{last_data}\n")));
}

#[test]
fn output_has_no_holes() {
    require!("fuse");
    let script = python(
        r#"
        file = os.open("out/stdout", os.O_RDONLY)
        os.read(file, 1)
        open("out/exit").read()
        for offset, region in [(1, os.SEEK_DATA), (1, os.SEEK_HOLE), (3, os.SEEK_DATA)]:
            attempt(os.lseek, file, offset, region)"#,
    );
    mounted(&[("p.naz", "7a3o")]).prints(&format!("export BEHIND=; {script}"), "1\n3\nENXIO\n");
}

/// Defines `name`, which links a file that was opened with `O_TMPFILE` into the current folder.
const TMPFILE_PRELUDE: &str = r#"
        here = os.open(".", os.O_RDONLY)
        def name(file, name):
            attempt(os.link, f"/proc/self/fd/{file}", name, dst_dir_fd=here, follow_symlinks=True)"#;

#[test]
fn a_temporary_file_has_no_name_until_it_is_given_one() {
    require!("fuse");
    let script = r#"
        os.umask(0o027)
        for flags, target in [(0, "f"), (os.O_EXCL, "never")]:
            file = os.open(".", os.O_TMPFILE | os.O_RDWR | flags, 0o666)
            os.write(file, b"kept")
            os.setxattr(file, "user.a", b"b")
            print(os.fstat(file).st_nlink, oct(os.fstat(file).st_mode), os.listdir("."))
            name(file, target)
            print(os.fstat(file).st_nlink, os.pread(file, 9, 0), open("f").read())"#;
    assert!(
        assert_same_output(&python(&format!("{TMPFILE_PRELUDE}{script}")))
            .contains("1 b'kept' kept")
    );
}

#[test]
fn a_program_that_was_a_temporary_file_runs_once_it_is_closed() {
    require!("fuse");
    let script = r#"
        file = os.open(".", os.O_TMPFILE | os.O_WRONLY)
        os.write(file, b"7a1o")
        name(file, "p.naz")
        os.system("mkdir later; echo sleep 60 > later/p.txt")
        while "state: ok" not in open(BEHIND + "/later/out/status").read(): pass"#;
    let script = python(&format!("{TMPFILE_PRELUDE}{script}"));
    for side in ["view", "source"] {
        let script = format!(
            "export BEHIND=$PWD/view
            cd {side}
            {script}
            await '[ $(field state $BEHIND/out) = ok ]'"
        );
        mounted_beside(&[]).sh(&script);
    }
}

#[test]
fn appending_can_be_turned_on_and_off_and_a_map_writes_in_place() {
    require!("fuse");
    let script = r#"
        open("f", "w").write("AAAA")
        file = os.open("f", os.O_RDWR | os.O_APPEND)
        for flags, text in [(0, b"b"), (os.O_APPEND, b"c"), (0, b"d"), (os.O_APPEND, b"e")]:
            fcntl.fcntl(file, fcntl.F_SETFL, flags)
            os.pwrite(file, text, 1)
            print(open("f").read())
        with mmap.mmap(file, 0) as mapped:
            mapped[0:1] = b"M"
            os.write(file, b"z")
            mapped.flush()
        os.close(file)
        print(open(BEHIND + "/f").read())"#;
    assert!(assert_same_output(&python(script)).ends_with("MdAAcez\n"));
}

#[test]
fn open_fifos_sockets_and_folders_outlive_their_names() {
    require!("fuse");
    let script = r#"
        for place in [".", BEHIND]:
            os.mkfifo("fifo")
            os.mkdir("folder")
            socket.socket(socket.AF_UNIX).bind("socket")
            ways = [("fifo", os.O_RDWR), ("socket", os.O_PATH), ("folder", os.O_RDONLY)]
            opened = [os.open(name, flags) for name, flags in ways]
            fifo, _, folder = opened
            os.unlink(place + "/fifo")
            os.unlink(place + "/socket")
            os.rmdir(place + "/folder")
            for file in opened:
                print(stat.filemode(os.fstat(file).st_mode), os.fstat(file).st_nlink)
            os.fchmod(fifo, 0o600)
            os.write(fifo, b"through")
            print(os.read(fifo, 9), os.listdir(folder))
            os.system("ls fifo socket folder 2>&1")
            for file in opened: os.close(file)"#;
    assert_same_output(&python(script));

    let in_a_removed_folder = "
        mkdir a b; cd a
        rmdir ../a
        stat -c '%F %h' .
        ls -a
        touch f 2>&1 || true";
    assert_same_output(in_a_removed_folder);

    let again_and_again = "
        for _ in {1..100}; do (
            mkdir a; cd a
            rmdir ../a
            stat -c %h .
        ) done";
    assert_same_output(again_and_again);

    let in_a_replaced_folder = "
        mkdir a b; cd a
        mv -T ../b ../a
        stat -c '%F %h' .";
    assert_same_output(in_a_replaced_folder);
}

#[test]
fn a_socket_takes_connections_under_any_of_its_names() {
    require!("fuse");
    let script = r#"
        for round in range(200):
            server = socket.socket(socket.AF_UNIX)
            server.bind("draft")
            server.listen()
            os.link("draft", "published")
            os.unlink("draft")
            os.rename("published", "moved")
            attempt(socket.socket(socket.AF_UNIX).connect, "moved")"#;
    assert_eq!(assert_same_output(&python(script)), "None\n".repeat(200));
}

#[test]
fn an_open_file_shows_at_once_what_is_written_behind_it() {
    require!("fuse");
    let script = r#"
        os.mkdir(".dot")
        for name in ["f", ".dot/f"]:
            for flags in [os.O_RDONLY, os.O_RDWR]:
                open(name, "w").write("old, and more")
                os.utime(name, (0, 0))
                file = os.open(name, flags)
                os.pread(file, 3, 0)
                with open(f"{BEHIND}/{name}", "r+") as behind: behind.write("new")
                print(os.pread(file, 3, 0))"#;
    assert_eq!(assert_same_output(&python(script)), "b'new'\n".repeat(4));
}

#[test]
fn a_name_removed_behind_the_mount_does_not_resolve_to_the_old_open_file() {
    require!("fuse");
    let script = "
        mkdir -p .dot/d
        echo old > .dot/f; touch -d @0 .dot/f
        stat .dot/f > /dev/null
        exec 3< .dot/f 4< .dot/d
        rm -r $BEHIND/.dot/*
        echo newer > $BEHIND/.dot/f
        stat -c %s .dot/f 3<&-
        ls -d .dot/d 4<&- 2>&1 || true
        stat -c %s - <&3";
    assert!(assert_same_output(script).starts_with("6\n"));
}

#[test]
fn a_cached_file_renamed_over_another_behind_the_mount_shows_at_once() {
    require!("fuse");
    for (link, reader) in [("", "stat -c %s"), ("", "cat"), ("ln .dot/a .dot/c", "cat")] {
        let script = format!(
            "mkdir .dot
            echo 2 > .dot/a; echo old > .dot/b
            {link}
            touch -d @0 .dot/*
            stat .dot/* > /dev/null
            mv $BEHIND/.dot/{{a,b}}
            {reader} .dot/b"
        );
        assert_eq!(assert_same_output(&script), "2\n");
    }
}

#[test]
fn a_file_has_the_same_birth_time_as_in_the_source() {
    require!("fuse");
    let sandbox = mounted_beside(&[("f", "")]);
    assert_eq!(sandbox.sh("stat -c %w view/f"), sandbox.sh("stat -c %w source/f"));
}
