//! Help, completions, the manual page and contrib/.

use crate::require;
use crate::support::Sandbox;

#[test]
fn every_command_has_an_example_a_section_and_a_completion() {
    let sandbox = Sandbox::new();
    let commands = sandbox
        .sh(r"esofsd --help | sed -n '/^Commands/,/^$/s/^  \([a-z]*\) .*/\1/p' | grep -v help");
    assert_eq!(commands.lines().count(), 22);
    let manual = sandbox.sh("esofsd man");
    let completions = sandbox.sh("esofsd completions fish");
    for command in commands.lines() {
        let help = sandbox.sh(&format!("esofsd {command} --help"));
        let (_, example) = help.split_once("Example:").expect(&help);
        assert!(example.contains(&format!("esofsd {command}")), "{help}");

        let section = format!(".SH \"ESOFSD {}\"", command.to_uppercase());
        assert!(manual.contains(&section), "{command} has no section");

        let completion = format!("_needs_command\" -f -a \"{command}\"");
        assert!(completions.contains(&completion), "{command} has no completion");
    }
}

#[test]
fn bash_completes_flags() {
    let script = "
        set +eu
        source <(esofsd completions bash)
        # Simulate pressing Tab after `esofsd run --unl`.
        COMP_WORDS=(esofsd run --unl)
        COMP_CWORD=2
        _esofsd esofsd --unl run
        echo $COMPREPLY";
    Sandbox::new().prints(script, "--unlimited\n");
}

#[test]
fn the_commented_settings_are_valid_once_uncommented() {
    let sandbox = Sandbox::new();
    sandbox.sh(r"sed -E 's/^#([a-z]|  )/\1/' $REPO/contrib/esofs.yaml > esofs.yaml");
    sandbox.prints("grep -c '^limits' esofs.yaml", "1\n");
    sandbox.prints("esofsd check --json esofs.yaml", "[]\n");
}

#[test]
fn the_line_shell_function_creates_names_with_bullets() {
    let script = "
        source $REPO/contrib/line.sh
        line 1 inv x 'Hi there'
        line 2 out x
        esofsd run .";
    Sandbox::new().prints(script, "Hi there\n");
}

#[test]
fn the_systemd_unit_verifies() {
    require!("systemd-analyze");
    let script = "cp $REPO/contrib/esofsd@.service .
        XDG_RUNTIME_DIR=$PWD systemd-analyze --user --man=no verify ./esofsd@.service 2>&1";
    Sandbox::new().prints(script, "");
}

#[test]
fn the_systemd_unit_resolves_its_instance_name_to_the_right_folder() {
    require!("systemd-analyze");
    // systemd itself expands the command line, which then runs a stub esofsd that only prints its
    // arguments.
    let start_unit = r#"
        cp $REPO/contrib/esofsd@.service .
        mkdir bin
        echo 'printf %s "${3#$HOME/}"' > bin/esofsd
        chmod +x bin/esofsd
        PATH=$PWD/bin:$PATH

        export XDG_RUNTIME_DIR=$PWD SYSTEMD_LOG_LEVEL=debug
        describe() { systemd-analyze --user --man=no verify "./esofsd@$instance.service" 2>&1; }
        line=$(describe | sed -n 's/.*Command Line: //p')
        # systemd turns $$ into $ only when it starts the command.
        eval "${line//'\$\$'/'\$'}""#;
    let mounted_for = |instance: &str, folders: &str| {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("cd; mkdir -p . {folders}"));
        sandbox.sh(&format!("instance='{instance}'{start_unit}"))
    };
    assert_eq!(mounted_for("my-progs", ""), "my-progs");
    assert_eq!(mounted_for("my-progs", "my-progs my/progs"), "my-progs");
    assert_eq!(mounted_for("my-progs", "my/progs"), "my/progs");
    assert_eq!(mounted_for(r"my\x20progs", ""), "my progs");
}
