//! Line folders: `NAME.d/`, which shows each line of a program as a file.

use crate::{mounted, require};

#[test]
fn every_language_can_be_written_with_touch_alone() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.prints("touch 1•inv•x•7 2•out•x; cat out/stdout", "7\n");
    let script = "
        touch p.txt p.txt.d/{'0001•set a 14','0002•div a 2','0003•print a'}
        touch p.naz p.naz.d/0002•7a1o
        touch p.yate 'p.yate.d/1•wo7%2F-'
        touch p.ftw 'p.ftw.d/0001•0010 00 00000001 00110111'
        cat p.{txt,naz,yate,ftw}.d/out/stdout";
    sandbox.prints(script, "777/7");
    sandbox.prints("cat p.naz", "\n7a1o\n");
    sandbox.prints("ls p.yate.d/", "0001•wo7%2F-\nout\n");
}

#[test]
fn removing_all_folders_leaves_the_program_file_intact() {
    require!("fuse");
    let script = "
        mkdir d
        rm -rf */ 2> /dev/null || true
        ls
        cat p.naz
        rm -rf p.naz.d/0002*
        cat p.naz";
    mounted(&[("p.naz", "7a\n1o\n")]).prints(script, "out\np.naz\np.naz.d\n7a\n1o\n7a\n\n");
}

#[test]
fn touch_rm_and_mv_edit_one_line_each() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1a\r\n2a\r\n\r\n1o")]);
    let edits = [
        ("mv 0002•2a 0002•5a", "6", "1a\r\n5a\r\n\r\n1o"),
        ("rm 0001•1a", "5", "\r\n5a\r\n\r\n1o"),
        ("mv 0002•5a 0006•5a", "0", "\r\n\r\n\r\n1o\r\n\r\n5a\r\n"),
        ("touch 0004•2o", "00", "\r\n\r\n\r\n2o\r\n\r\n5a\r\n"),
    ];
    for (edit, output, text) in edits {
        sandbox.prints(&format!("cd p.naz.d; {edit}; cat out/stdout"), output);
        sandbox.prints("cat p.naz", text);
    }
    sandbox.prints("cd p.naz.d; touch 0004•2o; cat out/stdout", "00");
    sandbox.prints("cd p.naz.d; field runs", "5\n");
    sandbox.prints("cd p.naz.d; stat -c '%n %s' 0*", "0004•2o 0\n0006•5a 0\n");
}

#[test]
fn a_line_moves_between_programs() {
    require!("fuse");
    mounted(&[("a.naz", "7a1o\n"), ("b.naz", "")])
        .prints("mv a.naz.d/0001•7a1o b.naz.d/; cat a.naz b.naz", "\n7a1o\n");
}

#[test]
fn a_line_folder_refuses_file_contents_and_entries_that_are_not_lines() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1o\n")]);
    for attempt in [
        "echo text > 0001•1o",
        "touch notes",
        "mkdir 0002•x",
        "ln -s x 0002•x",
        "mv 0001•1o notes",
        "touch 99999999•x",
    ] {
        sandbox.fails(&format!("cd p.naz.d; {attempt}"), 1, &[]);
    }
    sandbox.prints("cat p.naz", "1o\n");
    sandbox.prints("grep -c 'write it as 0001•text' $XDG_STATE_HOME/esofsd/log", "1\n");
}

#[test]
fn long_files_get_wider_numbers_and_long_lines_are_split() {
    require!("fuse");
    let sandbox = mounted(&[
        ("long.naz", &format!("1a{}1o", "\n".repeat(9999))),
        ("wide.naz", &format!("#{}\n", "é".repeat(200))),
    ]);
    sandbox.prints("ls long.naz.d/", "00001•1a\n10000•1o\nout\n");
    sandbox.prints("ls wide.naz.d/ | sed 's/é.*//'", "0001.001•#\n0001.002•\nout\n");
}

#[test]
fn an_emptied_file_is_restored_byte_for_byte_after_a_remount() {
    require!("fuse");
    let text = format!("\u{feff}{}#{}", "1a 1s\r\n\r\n".repeat(50), "x".repeat(900));
    let sandbox = mounted(&[("p.naz", &text)]);
    sandbox.sh("grep -r 1a p.naz.d/ || true");
    sandbox.prints("field runs", "0\n");
    sandbox.sh("rm p.naz.d/*");
    sandbox.prints("ls p.naz.d/", "out\n");
    sandbox.sh("esofsd unmount .");
    sandbox.sh("esofsd mount .");
    sandbox.prints("esofsd restore p.naz > /dev/null; cat p.naz", &text);
}

#[test]
fn a_line_that_one_process_sets_twice_is_saved_in_between() {
    require!("fuse");
    mounted(&[("p.naz", "1a\n")]).prints(
        "touch p.naz.d/{1•2a,2•1o,1•3a}; esofsd restore p.naz > /dev/null; cat p.naz",
        "2a\n1o\n",
    );
}
