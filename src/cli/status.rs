//! `esofsd status`: lists the mounts, or the programs in a mounted folder.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::failure::{ErrorContext, Failure, Result, expect_folder};
use super::mounts::{self, MountHealth};
use super::print;
use crate::daemon::ProgramStatus;
use crate::disk::error_text;
use crate::mount::ObstructingMount;
use crate::os::mount_table::MountEntry;
use crate::view::{HIDDEN_FOLDER, PROGRAMS_FILE};

#[derive(clap::Args)]
pub struct Arguments {
    /// A mounted folder, or any folder inside a mount [default: list the mounts]
    dir: Option<PathBuf>,
    /// Print one JSON array instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum MountState {
    Live,
    Dead,
    Unreachable,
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
        Some(dir) => list_programs(&dir, json),
        None => list_mounts(json),
    }
}

/// Describes `mount`, with the problems that affect `folder` inside it.
fn mount_row(mount: &MountEntry, folder: &Path) -> MountRow {
    let mountpoint = &mount.mountpoint;
    let (state, pid, source, mut problems) = match mounts::health_at(folder, mountpoint) {
        MountHealth::Alive(info) => {
            (MountState::Live, info.local_pid(), Some(info.source), info.problems)
        }
        MountHealth::Dead => (
            MountState::Dead,
            None,
            None,
            vec!["its daemon has died; mount or unmount it again".into()],
        ),
        MountHealth::Unreachable(error) => {
            let cause = ObstructingMount::find(mount)
                .map_or_else(|| error_text(&error), |other| other.to_string());
            (MountState::Unreachable, None, None, vec![cause])
        }
    };
    problems.extend(mounts::is_cwd_shadowed(mountpoint).then(|| mounts::CWD_SHADOWED_HINT.into()));
    MountRow { mountpoint: mountpoint.to_string_lossy().into(), state, source, pid, problems }
}

fn list_mounts(json: bool) -> Result {
    let rows: Vec<_> =
        mounts::owned_by_user()?.iter().map(|mount| mount_row(mount, &mount.mountpoint)).collect();
    if json {
        return print::json(&rows);
    }
    if rows.is_empty() {
        return print::line("nothing is mounted");
    }
    let rows = rows.into_iter().map(|MountRow { mountpoint, state, source, pid, problems }| {
        let pid = pid.map(|pid| pid.to_string()).unwrap_or_default();
        let state = format!("{state:?}").to_lowercase();
        [mountpoint, source.unwrap_or_default(), state, pid, problems.join("; ")]
    });
    print::table(["MOUNTPOINT", "SOURCE", "STATE", "PID", ""], rows)
}

fn list_programs(dir: &Path, json: bool) -> Result {
    expect_folder(dir)?;
    let label = dir.display();
    let not_mounted =
        || Failure::usage(format!("{label} is not mounted"), format!("run `esofsd mount {label}`"));
    let (mountpoint, view_path) =
        mounts::find_view_path(&mounts::real_path(dir)?)?.ok_or_else(not_mounted)?;
    let mount = mounts::owned_by_user()?.into_iter().rfind(|mount| mount.mountpoint == mountpoint);
    mount.iter().flat_map(|mount| mount_row(mount, &view_path).problems).for_each(print::warning);
    let file = view_path.join(HIDDEN_FOLDER).join(PROGRAMS_FILE);
    let programs: Vec<ProgramStatus> =
        mounts::read_json(file).context("list the programs in", dir)?;
    if json {
        return print::json(&programs);
    }
    let rows = programs.into_iter().map(|status| {
        let ProgramStatus { program, language, state, runs, error, .. } = status;
        let time = status.trigger.map(|_| format!("{:.1} ms", status.duration_ms));
        let [language, time, error] = [language, time, error].map(Option::unwrap_or_default);
        [program, language, state.to_string(), runs.to_string(), time, error]
    });
    print::table(["PROGRAM", "LANGUAGE", "STATE", "RUNS", "TIME", "ERROR"], rows)
}
