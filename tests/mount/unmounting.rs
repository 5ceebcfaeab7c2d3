//! Unmounting takes our own mount, or none.
//!
//! `umount` needs `-l` here. Other tests' commands ask every mount for its source, which makes it busy.

use crate::support::Sandbox;
use crate::{require, with_helpers};

/// Counts the sandbox's esofsd mounts.
const OURS: &str = r#"grep " $PWD/" /proc/self/mounts | grep -c ^esofsd || true"#;

/// A mount at `top/m`, whose daemon's number is in the file `pid`.
fn mounted_below() -> Sandbox {
    let sandbox = Sandbox::with(&[("top/m/sub/p.naz", "7a1o")]);
    sandbox.sh(&with_helpers("esofsd mount top/m; pid top/m > pid"));
    sandbox
}

/// Its file `f` would go with it if it were unmounted.
fn mount_another_at(sandbox: &Sandbox, place: &str) {
    sandbox.sh(&format!("mount -t tmpfs other {place}; echo precious > {place}/f"));
}

#[test]
fn a_mount_over_ours_or_inside_it_is_left_alone() {
    require!("fuse");
    require!("root");
    for place in ["top/m", "top/m/sub", "top"] {
        let sandbox = mounted_below();
        mount_another_at(&sandbox, place);
        let obstacle = format!("a tmpfs at {}", sandbox.work.join(place).display());
        sandbox.fails("esofsd unmount top/m", 1, &[&obstacle, "unmount that one first"]);
        sandbox.sh("kill $(< pid); await 'grep -q \"stays mounted\" $XDG_STATE_HOME/esofsd/log'");
        sandbox.prints(&format!("cat {place}/f"), "precious\n");
        sandbox.prints(&format!("umount -l {place}; cat top/m/sub/out/stdout"), "7");
        sandbox.prints(&format!("esofsd unmount top/m; {OURS}"), "0\n");
    }
}

#[test]
fn one_that_is_bound_over_itself_is_refused_with_the_true_cause() {
    require!("fuse");
    require!("root");
    let sandbox = mounted_below();
    sandbox.sh("mount --bind top/m top/m");
    sandbox.fails("timeout 10 esofsd unmount top/m", 1, &["lies over it"]);
    sandbox.prints(&format!("umount -l top/m; esofsd unmount top/m; {OURS}"), "0\n");
}

#[test]
fn a_dead_mount_is_not_cleared_through_another() {
    require!("fuse");
    require!("root");
    let sandbox = mounted_below();
    mount_another_at(&sandbox, "top/m");
    sandbox.sh("kill -KILL $(< pid)");
    sandbox.fails("esofsd unmount top/m", 1, &["a tmpfs"]);
    sandbox.fails("esofsd mount top/m", 2, &["already mounted"]);
    assert!(sandbox.sh("esofsd status | grep $PWD").contains("lies over it"));
    sandbox.prints("cat top/m/f; umount -l top/m", "precious\n");
}

#[test]
fn it_is_found_after_a_folder_above_has_been_renamed() {
    require!("fuse");
    require!("root");
    for ending in ["esofsd unmount moved/m", "kill $(< pid)"] {
        let sandbox = mounted_below();
        sandbox.sh("mv top moved; mkdir -p top/m");
        mount_another_at(&sandbox, "top/m");
        sandbox.sh(r#"grep -q '"mountpoint":"'$PWD/moved/m moved/m/.esofs/.mount"#);
        sandbox.sh(&format!("{ending}; await '[ $({OURS}) = 0 ]'"));
        sandbox.prints("cat top/m/f; ls moved/m/sub", "precious\np.naz\n");
    }
}

#[test]
fn a_dead_mount_that_has_inherited_our_numbers_stays() {
    require!("fuse");
    require!("strace");
    let sandbox = Sandbox::with(&[("ours/p.naz", "1o"), ("theirs/p.naz", "2o")]);
    // The command is stopped once it has asked the daemon to end.
    let script = r#"
        esofsd mount ours > /dev/null
        daemon=$(pid ours)
        strace -o trace -P /proc/$daemon/task -e inject=openat:signal=STOP:when=1 \
            esofsd unmount ours & tracer=$!
        await 'grep -qs "stopped by SIGSTOP" trace && ! test -e /proc/$daemon/fd/0'

        esofsd mount theirs > /dev/null
        kill -KILL $(pid theirs)
        await '! stat theirs > /dev/null 2>&1'

        kill -CONT $(children $tracer)
        wait $tracer
        grep -c " $PWD/theirs " /proc/self/mounts"#;
    sandbox.prints(&with_helpers(script), "1\n");
}
