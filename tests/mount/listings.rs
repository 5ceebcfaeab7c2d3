//! rtzbf listings as programs, and edits of an rtzbf folder, in a mount.

use crate::{mounted, mounted_beside, require};

#[test]
fn a_listing_has_output_and_a_line_folder() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.prints("printf '10|inv|x|Hi\n20|out|x\n' > p.rtzbf; cat out/stdout", "Hi\n");
    let script = "touch p.rtzbf.d/{0003•30•inv•x•Bye,'0004•out|x'}; cat p.rtzbf.d/out/stdout";
    sandbox.prints(script, "Hi\nBye\n");
    sandbox.prints("echo '50|out' >> p.rtzbf; grep -o 'p.rtzbf:.*' out/stderr", "p.rtzbf:5:7\n");
    sandbox.fails("EDITOR=true esofsd edit p.rtzbf.d", 2, &["edit p.rtzbf itself"]);
}

#[test]
fn the_output_is_fresh_after_an_edit_and_its_undo() {
    require!("fuse");
    let sandbox = mounted_beside(&[("p/1•inv•x•Hi", ""), ("p/2•out•x", "")]);
    // The edit must go into the daemon's history, whatever the shell's state folder is.
    let script = "
        cd view/p
        cat out/stdout
        XDG_STATE_HOME=$HOME/other VISUAL='sed -i \"1a inv|x|Bye\"' esofsd edit . > /dev/null
        cat out/stdout
        esofsd undo > /dev/null
        cat out/stdout
        ls -A ../../source/p";
    sandbox.prints(script, "Hi\nBye\nHi\n1•inv•x•Hi\n2•out•x\n");
}

#[test]
fn a_half_edited_program_does_not_run_until_the_edit_is_finished() {
    require!("fuse");
    let sandbox = mounted(&[("1•inv•x•Hi", ""), ("2•out•x", "")]);
    let script = r#"
        cat out/stdout
        echo '{"id": "", "create": ["3•out•x"], "remove": []}' > esofs-unfinished-edit
        touch 3•out•x
        cat out/stdout out/exit
        VISUAL=true esofsd edit . > /dev/null
        cat out/stdout"#;
    sandbox.prints(script, "Hi\n1\nHi\nHi\n");
}
