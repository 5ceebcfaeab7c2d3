//! `esofsd status`

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Health};
use super::print;
use crate::daemon::ProgramStatus;
use crate::disk::reason;
use crate::mount::Obstacle;
use crate::os::mount_table::MountEntry;
use crate::source::Diagnostic;
use crate::view::{HIDDEN_FOLDER, PROGRAMS_FILE};

#[derive(clap::Args)]
pub struct Arguments {
    /// A mounted folder, or one inside it [default: list the mounts]
    dir: Option<PathBuf>,
    /// Print one JSON array instead
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Serialize)]
#[serde(into = "&str")]
enum MountState {
    Live,
    Dead,
    Unreachable,
}

impl From<MountState> for &str {
    fn from(state: MountState) -> Self {
        match state {
            MountState::Live => "live",
            MountState::Dead => "dead",
            MountState::Unreachable => "unreachable",
        }
    }
}

#[derive(Serialize)]
struct MountRow {
    mountpoint: String,
    state: MountState,
    source: Option<String>,
    pid: Option<u32>,
    problems: Vec<String>,
}

pub fn main(Arguments { dir, json }: Arguments) -> Result {
    match dir {
        Some(dir) => programs(&dir, json),
        None => list_mounts(json),
    }
}

/// The problems are those of `folder`, which lies in the mount.
fn describe(mount: &MountEntry, folder: &Path) -> MountRow {
    let mountpoint = &mount.mountpoint;
    let (state, pid, source, mut problems) = match mounts::health_at(folder, mountpoint) {
        Health::Alive(info) => {
            (MountState::Live, info.local_pid(), Some(info.source), info.problems)
        }
        Health::Dead => (
            MountState::Dead,
            None,
            None,
            vec!["its daemon has died; mount or unmount it again".into()],
        ),
        Health::Unreachable(error) => {
            let cause =
                Obstacle::to(mount).map_or_else(|| reason(&error), |other| other.to_string());
            (MountState::Unreachable, None, None, vec![cause])
        }
    };
    problems.extend(mounts::is_caller_underneath(mountpoint).then(|| mounts::UNDERNEATH.into()));
    MountRow { mountpoint: mountpoint.to_string_lossy().into(), state, source, pid, problems }
}

fn list_mounts(json: bool) -> Result {
    let rows: Vec<_> =
        mounts::own()?.iter().map(|mount| describe(mount, &mount.mountpoint)).collect();
    if json {
        return print::json(&rows);
    }
    if rows.is_empty() {
        return print::line("nothing is mounted");
    }
    let rows = rows.into_iter().map(|MountRow { mountpoint, state, source, pid, problems }| {
        let pid = pid.map(|pid| pid.to_string()).unwrap_or_default();
        [
            mountpoint,
            source.unwrap_or_default(),
            <&str>::from(state).into(),
            pid,
            problems.join("; "),
        ]
    });
    print::table(["MOUNTPOINT", "SOURCE", "STATE", "PID", ""], rows)
}

fn programs(dir: &Path, json: bool) -> Result {
    let not_mounted = || {
        Failure::usage(
            format!("{} is not mounted", dir.display()),
            format!("run `esofsd mount {}`", dir.display()),
        )
    };
    let (mountpoint, shown) = mounts::showing(&mounts::real_path(dir)?)?.ok_or_else(not_mounted)?;
    let mount = mounts::own()?.into_iter().rfind(|mount| mount.mountpoint == mountpoint);
    for problem in mount.iter().flat_map(|mount| describe(mount, &shown).problems) {
        print::diagnostic(&Diagnostic::warning(problem));
    }
    let programs: Vec<ProgramStatus> =
        mounts::read_json(shown.join(HIDDEN_FOLDER).join(PROGRAMS_FILE))
            .doing("list the programs in", dir)?;
    if json {
        return print::json(&programs);
    }
    let rows = programs.into_iter().map(|status| {
        let time =
            status.trigger.map(|_| format!("{:.1} ms", status.duration_ms)).unwrap_or_default();
        [
            status.program,
            status.language.unwrap_or_default(),
            status.state.to_string(),
            status.runs.to_string(),
            time,
            status.error.unwrap_or_default(),
        ]
    });
    print::table(["PROGRAM", "LANGUAGE", "STATE", "RUNS", "TIME", "ERROR"], rows)
}
