//! Help, completions, the manual page and contrib/.

use crate::require;
use crate::support::Sandbox;

#[test]
fn every_command_has_an_example_a_section_and_a_completion() {
    let sandbox = Sandbox::new();
    let commands = sandbox
        .sh("esofsd --help | sed -n '/^Commands/,/^$/s/^  \\([a-z]*\\) .*/\\1/p' | grep -v help");
    assert_eq!(commands.lines().count(), 19);
    let (manual, completions) = (sandbox.sh("esofsd man"), sandbox.sh("esofsd completions fish"));
    for command in commands.lines() {
        let help = sandbox.sh(&format!("esofsd {command} --help"));
        assert!(
            help.split_once("Example:")
                .is_some_and(|(_, example)| example.contains(&format!("esofsd {command}"))),
            "{help}"
        );
        assert!(
            manual.contains(&format!(".SH \"ESOFSD {}\"", command.to_uppercase()))
                && completions.contains(command),
            "{command}"
        );
    }
}

#[test]
fn bash_completes_flags() {
    let script = "set +eu; source <(esofsd completions bash); COMP_WORDS=(esofsd run --unl); COMP_CWORD=2; _esofsd esofsd --unl run; echo $COMPREPLY";
    Sandbox::new().prints(script, "--unlimited\n");
}

#[test]
fn the_commented_settings_are_valid_once_uncommented() {
    Sandbox::new().prints("sed -E 's/^#([a-z]|  )/\\1/' $REPO/contrib/esofs.yaml > esofs.yaml; grep -c '^limits' esofs.yaml; esofsd check --json esofs.yaml", "1\n[]\n");
}

#[test]
fn the_shell_function_types_bullets() {
    Sandbox::new().prints(
        "source $REPO/contrib/line.sh; line 1 inv x 'Hi there'; line 2 out x; esofsd run .",
        "Hi there\n",
    );
}

#[test]
fn the_systemd_unit_verifies() {
    require!("systemd-analyze");
    let script = "cp $REPO/contrib/esofsd@.service .
        XDG_RUNTIME_DIR=$PWD systemd-analyze --user --man=no verify ./esofsd@.service 2>&1";
    Sandbox::new().prints(script, "");
}

#[test]
fn the_systemd_unit_mounts_the_folder_that_was_meant() {
    require!("systemd-analyze");
    // systemd itself expands the line, and an esofsd that only prints its arguments gets it.
    let mounted_for = |instance: &str, folders: &str| {
        Sandbox::new().sh(&format!(
            r#"cp $REPO/contrib/esofsd@.service .; mkdir bin; echo 'printf %s "${{3#$HOME/}}"' > bin/esofsd; chmod +x bin/esofsd
            (cd; mkdir -p . {folders}); export XDG_RUNTIME_DIR=$PWD SYSTEMD_LOG_LEVEL=debug
            line=$(systemd-analyze --user --man=no verify './esofsd@{instance}.service' 2>&1 | sed -n 's/.*Command Line: //p')
            PATH=$PWD/bin:$PATH; eval "${{line//'\$\$'/'\$'}}""#
        ))
    };
    assert_eq!(mounted_for("my-progs", ""), "my-progs");
    assert_eq!(mounted_for("my-progs", "my-progs my/progs"), "my-progs");
    assert_eq!(mounted_for("my-progs", "my/progs"), "my/progs");
    assert_eq!(mounted_for(r"my\x20progs", ""), "my progs");
}
