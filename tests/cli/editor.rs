//! `esofsd lsp` in a real editor.

use crate::require;
use crate::support::Sandbox;

#[test]
fn neovim_gets_diagnostics_quick_fixes_definitions_and_hovers() {
    require!("nvim");
    let program = "again:\nadd a 1\njl a 3 again\nremove victim\n";
    let sandbox = Sandbox::with(&[
        ("count.txt", program),
        ("h.ftw", "0010 00 00000001 01001000\n"),
        ("victim.txt", ""),
    ]);
    let seen = "\
line 2 marks 😀 é: `😀 é` is ignored
line 4 marks \"😀\" endl: `endl` follows the text, so the line is skipped
\"😀\" / endl
the cursor is on again:
1: print \"H\" / `01001000`: a character
";
    sandbox.prints("nvim --headless --clean -n -c \"luafile $REPO/tests/cli/neovim.lua\"", seen);
    // Nothing was saved, and nothing has run.
    sandbox.prints("cat count.txt victim.txt", program);
}

#[test]
fn the_language_server_exits_at_the_end_of_its_input() {
    Sandbox::new().prints("esofsd lsp --stdio --clientProcessId=$$ < /dev/null", "");
}
