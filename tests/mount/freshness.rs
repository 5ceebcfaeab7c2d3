//! Output that is opened after a change comes from a run that saw the change. These tests never
//! sleep.

use std::fs;
use std::path::Path;

use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::{mounted, mounted_beside, require};

fn output_in(folder: &Path) -> String {
    fs::read_to_string(folder.join("out/stdout")).unwrap()
}

fn rename_then_read(edited: &Path, shown: &Path) {
    let line = |round| edited.join(format!("1•inv•x•{round}"));
    for round in 1..=1000 {
        fs::rename(line(round - 1), line(round)).unwrap();
        assert_eq!(output_in(shown), format!("{round}\n"));
    }
    assert!(fs::read_to_string(shown.join("out/status")).unwrap().contains("runs: 1000\n"));
}

const PROGRAM: [(&str, &str); 2] = [("1•inv•x•0", ""), ("2•out•x", "")];

#[test]
fn output_is_fresh_after_renames_through_the_mount() {
    require!("fuse");
    let sandbox = mounted(&PROGRAM);
    rename_then_read(&sandbox.work, &sandbox.work);
}

#[test]
fn output_is_fresh_after_renames_behind_the_mount() {
    require!("fuse");
    let sandbox = mounted_beside(&PROGRAM);
    rename_then_read(&sandbox.work.join("source"), &sandbox.work.join("view"));
}

#[test]
fn output_is_fresh_after_same_size_rewrites_of_an_opened_file() {
    require!("fuse");
    let sandbox = mounted_beside(&[("main.txt", "open sub/part"), ("sub/part.txt", "")]);
    // With this order, a write on each side follows both a write on the same side and one on the
    // other.
    let sides = ["source", "source", "view", "view"].into_iter().cycle();
    for (round, side) in sides.take(600).enumerate() {
        let digit = round % 7;
        fs::write(sandbox.work.join(side).join("sub/part.txt"), format!("\"{digit}\"")).unwrap();
        assert_eq!(output_in(&sandbox.work.join("view")), digit.to_string());
    }
}

#[test]
fn output_is_fresh_in_newly_created_folders() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    let [source, view] = ["source", "view"].map(|side| sandbox.work.join(side));
    for round in 0..200 {
        // Only three names are used, so most folders are created where another was just removed.
        let top = (round % 3).to_string();
        let folder = format!("{top}/a/b");
        let _ = fs::remove_dir_all(source.join(top));
        fs::create_dir_all(source.join(&folder)).unwrap();
        fs::write(source.join(&folder).join("p.yate"), format!("wo{round}-")).unwrap();
        assert_eq!(output_in(&view.join(&folder)), round.to_string());
    }
}

#[test]
fn output_is_fresh_after_changes_through_hard_links_and_symlinks() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    let through_a_hard_link = "
        echo woa- > elsewhere
        ln elsewhere source/p.yate
        cat view/out/stdout
        echo wob- > elsewhere
        cat view/out/stdout";
    sandbox.prints(through_a_hard_link, "ab");

    let through_a_symlink = r#"
        cd view
        echo 'open link' > main.txt
        echo '"c"' > c.txt
        echo '"d"' > d.txt
        ln -s c.txt link.txt
        cat out/stdout
        ln -sf d.txt link.txt
        cat out/stdout"#;
    sandbox.prints(through_a_symlink, "cd");
}

#[test]
fn output_is_fresh_for_concurrent_readers_in_many_folders() {
    require!("fuse");
    let sandbox = mounted(&[]);
    std::thread::scope(|scope| {
        for thread in 0..6 {
            let folder = sandbox.work.join(thread.to_string());
            scope.spawn(move || {
                fs::create_dir(&folder).unwrap();
                for round in 0..200 {
                    fs::write(folder.join("p.yate"), format!("wo{round}-")).unwrap();
                    assert_eq!(output_in(&folder), round.to_string());
                }
            });
        }
    });
}

#[test]
fn output_is_fresh_after_two_folders_are_exchanged_behind_the_mount() {
    require!("fuse");
    let sandbox = mounted_beside(&[("a/p.yate", "wo0-"), ("b/p.yate", "wo1-")]);
    let [a, b] = ["source/a", "source/b"].map(|path| sandbox.work.join(path));
    for round in 1..=1000 {
        renameat_with(CWD, &a, CWD, &b, RenameFlags::EXCHANGE).unwrap();
        assert_eq!(output_in(&sandbox.work.join("view/a")), (round % 2).to_string());
    }
}
