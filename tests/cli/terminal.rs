//! Behaviour that needs a real terminal.

use crate::require;
use crate::support::Sandbox;

/// Runs `script` against a tmux session. The script can use `keys` to type, `screen` to print the
/// screen and `sees` to wait for text on it.
fn in_terminal(sandbox: &Sandbox, script: &str) -> String {
    let helpers = r#"
        terminal() { tmux -u -S "$PWD/socket" "$@"; }
        keys() { terminal send-keys "$@"; }
        screen() { terminal capture-pane -p "$@"; }
        sees() { await "screen | grep -q -- '$1'"; }
        shell="PS1='$ ' timeout --foreground 120 bash --norc"
        terminal -f /dev/null new-session -d -x 120 -y 60 "$shell"
        trap 'terminal kill-server' EXIT
    "#;
    sandbox.sh(&format!("{helpers}\n{script}"))
}

#[test]
fn every_language_prompts_before_it_waits() {
    require!("tmux");
    // Each program prints `?`, reads a value, and prints `=` followed by that value.
    let ftw = "0010 00 00000001 00111111 \
               0001 10 0 00000001 \
               0011 00000001 \
               0010 00 00000001 00111101 \
               0010 01 00000001";
    let sandbox = Sandbox::with(&[
        ("r/1•inv•q•?", ""),
        ("r/2•out•q", ""),
        ("r/3•rad•a", ""),
        ("r/4•inv•t•=N", ""),
        ("r/5•rep•t•N•a•t", ""),
        ("r/6•out•t", ""),
        ("p.txt", "\"?\"\ninput a\n\"=\"\nprint a"),
        ("p.naz", "9a7m1o 2s2x0v 1r2x1v 0v1o 1v1o"),
        ("p.yate", "wo?- r zz- i la wo=- wola"),
        ("p.ftw", ftw),
    ]);
    let script = r#"
        for program in r p.txt p.naz p.yate p.ftw; do
            keys clear Enter; await '! screen | grep -q ended'
            keys "esofsd run $program; echo ' ended' $program" Enter; sees '^?$'
            keys 7 Enter; sees '^=7'
            sees " ended $program"
            echo $program
        done"#;
    assert_eq!(in_terminal(&sandbox, script).lines().count(), 5);
}

#[test]
fn errors_are_coloured_unless_no_color_is_set() {
    require!("tmux");
    let script = r#"
        count_red_lines() { screen -e | grep -c 31m || true; }
        for wish in '' NO_COLOR=1; do
            keys "clear; $wish esofsd run p.naz; echo ended \$? $wish." Enter
            sees "^ended 1 $wish\\."
            count_red_lines
        done"#;
    assert_eq!(in_terminal(&Sandbox::with(&[("p.naz", "1q")]), script), "2\n0\n");
}

#[test]
fn the_debugger_edits_lines_and_ctrl_c_pauses() {
    require!("tmux");
    let sandbox = Sandbox::with(&[("p.txt", "add b 1\nadd b 1\n\"going\"\nendl\na:\njmp a")]);
    let script = "
        keys 'esofsd debug p.txt' Enter; sees '^(esofsd)'
        # Type `step` with its first letter last, to test line editing.
        keys tep C-a s Enter; sees '^p.txt:2:1>'
        keys Up Enter; sees '^p.txt:3:1>'
        keys continue Enter; sees ^going
        keys C-c; sees '^.*p.txt:6:1> jmp a'
        keys vars Enter; sees '  b: 2'
        echo paused";
    assert_eq!(in_terminal(&sandbox, script), "paused\n");
}

#[test]
fn the_shell_prompts_and_ctrl_c_returns_to_it() {
    require!("tmux");
    let sandbox = Sandbox::with(&[("p.txt", "\"going\"\nsleep 1000000")]);
    let script = r#"
        keys 'esofsd shell' Enter; sees '^>>>'
        keys 'open p' Enter; sees ^going
        keys C-c; await '[ $(screen | grep -c "^>>>") = 2 ]'
        echo back"#;
    assert_eq!(in_terminal(&sandbox, script), "back\n");
}

/// Plays the guessing game in `game`, and edits the program halfway through.
const GAME: &str = r#"
    keys 'esofsd watch game' Enter; sees 'typed lines go'
    keys C-d; sees '^Your guess?$'
    keys 0 Enter; sees '^Higher.$'
    sed -i s/Higher/More/ game/guess.txt; sees '^Your guess? More.$'
    keys 101 Enter; sees '^Lower.$'
    keys C-d; sees 'error, exit 1'
    keys C-c; keys 'echo " ended" $?' Enter; sees ' ended 0'"#;

#[test]
fn the_guessing_game_is_played_under_watch() {
    require!("tmux");
    let sandbox = Sandbox::new();
    sandbox.sh("cp -r $REPO/examples/opentxt/guess game");
    in_terminal(&sandbox, GAME);
}

#[test]
fn the_guessing_game_is_played_under_watch_in_a_mount() {
    require!("tmux");
    require!("fuse");
    let sandbox = Sandbox::new();
    sandbox.sh("cp -r $REPO/examples/opentxt/guess game");
    sandbox.sh("esofsd mount game");
    in_terminal(&sandbox, GAME);
}

#[test]
fn a_watch_in_the_background_leaves_the_keyboard_to_the_shell() {
    require!("tmux");
    let script = r#"
        keys 'esofsd watch game &' Enter; sees watching
        # While the shell sleeps, the next line waits in the terminal, where any process could read
        # it.
        keys 'sleep 0.3' Enter 'echo 7a1o > game/p.naz' Enter; sees 'p.naz: ok'
        keys 'jobs; kill %1' Enter; sees Running"#;
    in_terminal(&Sandbox::new(), script);
}
