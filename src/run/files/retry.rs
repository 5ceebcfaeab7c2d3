//! When a run may have its write: once the witness agrees, and nobody else is at the file.

use std::io;
use std::path::Path;
use std::time::Instant;

use super::commit::Tenure;
use super::confine::{Refusal, Target, symlink_at};
use super::writes::{Attempt, Edit, FileAtHand, stays};
use super::{Files, refused};
use crate::disk::{Hindrance, Kind, WRITER_PATIENCE, has_writer};
use crate::lang::Fault;
use crate::run::time_limits::Meter;
use crate::run::{Clearance, SETTINGS_FILE};

/// An edit on its way, through as many attempts as it takes.
struct Effort<'a> {
    name: &'a Path,
    edit: Edit<'a>,
    /// Then the file may not be the run's own, even if its time says so.
    was_overtaken: bool,
    in_use_since: Option<Instant>,
}

impl Effort<'_> {
    fn has_lost_patience(&self) -> bool {
        self.in_use_since.is_some_and(|since| since.elapsed() >= WRITER_PATIENCE)
    }
}

impl Files {
    pub fn edit(&mut self, name: &Path, edit: Edit, meter: &mut Meter) -> Result<(), Fault> {
        let mut effort = Effort { name, edit, was_overtaken: false, in_use_since: None };
        self.insist(name, |size| edit.room_needed(size), |files| files.persist(&mut effort, meter))
    }

    fn persist(&mut self, effort: &mut Effort, meter: &mut Meter) -> Result<(), Fault> {
        loop {
            let is_last_try = effort.has_lost_patience();
            match self.attempt(effort, meter)? {
                Attempt::Done => return Ok(()),
                Attempt::NotYet => meter.nap(),
                Attempt::Hindered(Hindrance::Overtaken) => effort.was_overtaken = true,
                Attempt::Hindered(hindrance) if is_last_try => {
                    return Err(stays(effort.name, hindrance).help("close it there").into());
                }
                Attempt::Hindered(Hindrance::InUse) => {
                    effort.in_use_since.get_or_insert_with(Instant::now);
                    meter.nap();
                }
            }
        }
    }

    fn attempt(&mut self, effort: &Effort, meter: &mut Meter) -> Result<Attempt, Fault> {
        let Effort { name, edit, .. } = *effort;
        self.witness.iter().for_each(|witness| witness.give_way());
        let target = self.locate(name)?;
        if target.name().eq_ignore_ascii_case(SETTINGS_FILE) {
            return Err(refused("write", name, Refusal::Settings));
        }
        let link = matches!(edit, Edit::Remove).then(|| symlink_at(&self.job.folder, name));
        let target = &link.flatten().unwrap_or(target);
        let earlier = self.footprint.writes().get(&target.path).copied();
        let own = earlier
            .filter(|written| !effort.was_overtaken && written.is_untouched(target.meta.as_ref()));
        let at_hand = FileAtHand { name, target, earlier, own };
        let is_first = own.is_none() && !self.removes_nothing_again(target, edit);
        let clearance = match &self.witness {
            Some(witness) if is_first => witness.before_write(&target.path, edit.destruction()),
            _ => Clearance::Go,
        };
        meter.check()?;
        if clearance == Clearance::NotYet {
            return Ok(Attempt::NotYet);
        }
        if is_first && self.journal.was_restored(&self.job, &target.path, target.meta) {
            let error = stays(name, "it was restored while this run was going");
            return Err(error.help("start the program again to let it write").into());
        }

        let old = match at_hand.open_foreign() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Attempt::Hindered(Hindrance::Overtaken));
            }
            opened => opened.map_err(|error| refused("write", name, error))?,
        };
        if edit.appends() && effort.has_lost_patience() && !self.shared.contains(&target.path) {
            self.pay_for_record(&target.path)?;
            self.shared.insert(target.path.clone());
        }
        let tenure = match &old {
            _ if edit.appends() && self.shared.contains(&target.path) => Tenure::Shared,
            Some((file, meta))
                if meta.kind == Kind::RegularFile && has_writer(file) == Some(true) =>
            {
                return Ok(Attempt::Hindered(Hindrance::InUse));
            }
            _ if own.is_some() && self.extended.contains(&target.path) => Tenure::Extended,
            _ if own.is_some() => Tenure::Own,
            _ => Tenure::Foreign,
        };
        self.write(&at_hand, edit, old, tenure, meter)
    }

    /// Then a loop of removals need not ask the witness each time.
    fn removes_nothing_again(&self, target: &Target, edit: Edit) -> bool {
        matches!((edit, target.meta), (Edit::Remove, None))
            && self.own_texts.get(&target.path) == Some(&None)
    }
}
