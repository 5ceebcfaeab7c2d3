//! Unmounting removes only esofsd's own mount, never another one.
//!
//! `umount` needs `-l` here, because other tests' commands query every mount for its source, which
//! makes the mount busy.

use crate::support::Sandbox;
use crate::{require, with_helpers};

/// Counts the sandbox's esofsd mounts.
const COUNT_ESOFSD_MOUNTS: &str = r#"grep " $PWD/" /proc/self/mounts | grep -c ^esofsd || true"#;

/// A mount at `top/m`. The file `pid` holds its daemon's PID.
fn mounted_below() -> Sandbox {
    let sandbox = Sandbox::with(&[("top/m/sub/p.naz", "7a1o")]);
    sandbox.sh(&with_helpers("esofsd mount top/m; pid top/m > pid"));
    sandbox
}

/// Mounts a tmpfs at `path`. Its file `f` would disappear if the tmpfs were unmounted.
fn mount_tmpfs_at(sandbox: &Sandbox, path: &str) {
    sandbox.sh(&format!("mount -t tmpfs other {path}; echo precious > {path}/f"));
}

#[test]
fn unmount_leaves_another_mount_over_or_inside_ours_alone() {
    require!("fuse");
    require!("root");
    for path in ["top/m", "top/m/sub", "top"] {
        let sandbox = mounted_below();
        mount_tmpfs_at(&sandbox, path);
        let obstacle = format!("a tmpfs at {}", sandbox.work.join(path).display());
        sandbox.fails("esofsd unmount top/m", 1, &[&obstacle, "unmount that one first"]);
        sandbox.sh("kill $(< pid); await 'grep -q \"stays mounted\" $XDG_STATE_HOME/esofsd/log'");
        sandbox.prints(&format!("cat {path}/f"), "precious\n");
        sandbox.prints(&format!("umount -l {path}; cat top/m/sub/out/stdout"), "7");
        sandbox.prints(&format!("esofsd unmount top/m; {COUNT_ESOFSD_MOUNTS}"), "0\n");
    }
}

#[test]
fn unmounting_a_mount_bound_over_itself_is_refused_with_the_cause() {
    require!("fuse");
    require!("root");
    let sandbox = mounted_below();
    sandbox.sh("mount --bind top/m top/m");
    sandbox.fails("timeout 10 esofsd unmount top/m", 1, &["lies over it"]);
    sandbox.prints(&format!("umount -l top/m; esofsd unmount top/m; {COUNT_ESOFSD_MOUNTS}"), "0\n");
}

#[test]
fn a_dead_mount_under_another_mount_is_not_cleared() {
    require!("fuse");
    require!("root");
    let sandbox = mounted_below();
    mount_tmpfs_at(&sandbox, "top/m");
    sandbox.sh("kill -KILL $(< pid)");
    sandbox.fails("esofsd unmount top/m", 1, &["a tmpfs"]);
    sandbox.fails("esofsd mount top/m", 2, &["already mounted"]);
    assert!(sandbox.sh("esofsd status | grep $PWD").contains("lies over it"));
    sandbox.prints("cat top/m/f; umount -l top/m", "precious\n");
}

#[test]
fn unmount_finds_the_mount_after_a_parent_folder_is_renamed() {
    require!("fuse");
    require!("root");
    for ending in ["esofsd unmount moved/m", "kill $(< pid)"] {
        let sandbox = mounted_below();
        sandbox.sh("mv top moved; mkdir -p top/m");
        mount_tmpfs_at(&sandbox, "top/m");
        sandbox.sh(r#"grep -q '"mountpoint":"'$PWD/moved/m moved/m/.esofs/.mount"#);
        sandbox.sh(&format!("{ending}; await '[ $({COUNT_ESOFSD_MOUNTS}) = 0 ]'"));
        sandbox.prints("cat top/m/f; ls moved/m/sub", "precious\np.naz\n");
    }
}

#[test]
fn unmount_leaves_another_dead_mount_that_reuses_our_mounts_ids() {
    require!("fuse");
    require!("strace");
    let sandbox = Sandbox::with(&[("ours/p.naz", "1o"), ("theirs/p.naz", "2o")]);
    // strace stops `esofsd unmount` just after that command has asked the daemon to exit.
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
