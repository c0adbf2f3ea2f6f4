//! One scan, from the survey to the queue of files to read.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::generation::Presence;
use super::{Tracker, Urgency};
use crate::tail::access;
use crate::tail::bookmark::Kind;
use crate::tail::content::Content;
use crate::tail::event::FileId;
use crate::tail::stat::Time;
use crate::tail::survey::{Directories, Found, Known, Owner, Role, Survey};
use crate::tail::warnings::{Warnings, is_obstacle};

/// A family that no scan finds standing still is taken as it is, at some risk to its order, after
/// this many scans and this long. One rotation of many files can outlast either alone.
const MAX_DEFERRALS: u32 = 20;
const MAX_DEFERRAL: Duration = Duration::from_secs(10);

pub type Families = FxHashSet<Arc<Path>>;

/// Which generation a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    None,
    Firm(FileId),
    /// The file was empty or a copy, and has changed: it is to be judged anew.
    Lapsed(FileId),
}

pub struct Scan {
    pub survey: Survey,
    /// One for each file of the survey.
    pub claims: Vec<Claim>,
    /// Generations whose file is a backup or under a stray name. The live name has a better claim.
    pub strays: Vec<FileId>,
    /// Generations that have lost a file which may have had more to read.
    pub lost: Vec<FileId>,
    /// Families that changed under the scan. Nothing is concluded about them.
    pub in_motion: Families,
    /// Families with a file that it is too early to judge.
    pub waiting: Families,
    pub warnings: Warnings,
}

impl Scan {
    pub fn file(&self, at: usize) -> &Found {
        &self.survey.files[at]
    }

    pub fn is_settled(&self, family: &Path) -> bool {
        !self.in_motion.contains(family) && !self.waiting.contains(family)
    }

    /// Runs `look` on a file of the survey. A failure is noted, and gives `None`.
    pub fn inspect<T>(
        &mut self,
        at: usize,
        look: impl FnOnce(Content) -> io::Result<T>,
    ) -> Option<T> {
        let file = &self.survey.files[at];
        let inode = file.stat.inode;
        let admitted =
            matches!(self.claims[at], Claim::Firm(_)).then_some((inode.device, inode.number));
        let content = access::open(&file.path, file.owner.planter, admitted)
            .and_then(|file| Content::new(file, None));
        let same = |content: Content| {
            if content.opened.inode == inode {
                look(content)
            } else {
                Err(io::ErrorKind::NotFound.into())
            }
        };
        match content.and_then(same) {
            Ok(result) => return Some(result),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.in_motion.insert(Arc::clone(&file.family));
            }
            Err(error) => {
                let shown = if file.rotation.is_none() { &file.owner.name } else { &file.path };
                let wanted = file.role == Role::Matched && file.stat.stamp.size > 0;
                let warning = format!("{} is skipped: {error}", shown.display());
                self.warnings.note(warning, wanted && is_obstacle(&error));
            }
        }
        None
    }
}

impl Tracker<'_> {
    /// Brings the generations in line with the files, and gives the directories to watch.
    pub fn scan(&mut self, now: Time) -> Directories {
        (self.now, self.urgency) = (now, Urgency::Periodic);
        let mut survey = self.survey();
        let mut scan = Scan {
            claims: vec![Claim::None; survey.files.len()],
            strays: Vec::new(),
            lost: Vec::new(),
            in_motion: Families::default(),
            waiting: Families::default(),
            warnings: std::mem::take(&mut survey.warnings),
            survey,
        };
        self.save_all();
        self.confirm(&mut scan);
        let newcomers = self.adopt(&mut scan);
        let plan = self.plan(&mut scan, newcomers);
        if !plan.0.is_empty()
            || !self.syncs.is_empty()
            || self.generations.values().any(|generation| generation.is_missing())
        {
            self.look_again(&mut scan, &plan.families());
        }
        self.limit_deferrals(&mut scan);
        let succeeded = self.admit(&mut scan, plan);
        self.retire(&scan, &succeeded);
        self.save_all();
        self.queue(&scan);
        self.aim_syncs(&scan);
        self.board.set_conditions(scan.warnings.all);
        self.conclude();
        scan.survey.directories
    }

    fn survey(&self) -> Survey {
        let known = self.generations.values().filter_map(|generation| {
            let (name, source) = (Arc::clone(&generation.name), generation.source.clone()?);
            let owner = Owner { name, source, planter: generation.mark.planter };
            Some(Known { owner, mark: &generation.mark, missing: generation.is_missing() })
        });
        let sources: Vec<_> = self.sources.iter().map(|(source, _)| Arc::clone(source)).collect();
        Survey::take(&sources, &self.own, &known.collect::<Vec<_>>())
    }

    pub(super) fn save_all(&mut self) {
        self.ids_where(|generation| generation.unsaved).into_iter().for_each(|id| self.save(id));
    }

    /// In ascending order.
    pub(super) fn ids_where(&self, wanted: impl Fn(&super::Generation) -> bool) -> Vec<FileId> {
        self.generations
            .iter()
            .filter(|(_, generation)| wanted(generation))
            .map(|(&id, _)| id)
            .collect()
    }

    /// Surveys again, and notes the families in which the two surveys differ.
    pub(super) fn note_motion(&self, scan: &mut Scan) {
        scan.in_motion.extend(scan.survey.changes(&self.survey()).cloned());
    }

    /// A listing is no snapshot, and a truncation shows in none. Finds the families that have moved
    /// since the survey, checking the content of those that are `planned` to change.
    fn look_again(&mut self, scan: &mut Scan, planned: &Families) {
        self.note_motion(scan);
        for id in self.ids_where(|generation| {
            generation.is_followed() && planned.contains(&generation.mark.family)
        }) {
            let mark = &self.generations[&id].mark;
            if !mark.packed && !mark.rotated && self.is_overwritten(id) {
                let generation = self.generation(id);
                generation.confirmed = false;
                scan.in_motion.insert(Arc::clone(&generation.mark.family));
            }
        }
        // The next survey searches further for these.
        let lost = scan
            .lost
            .iter()
            .filter_map(|id| self.generations.get(id))
            .filter(|generation| generation.is_missing());
        scan.in_motion.extend(lost.map(|generation| Arc::clone(&generation.mark.family)));
    }

    fn limit_deferrals(&mut self, scan: &mut Scan) {
        if !scan.in_motion.is_empty() {
            self.urgency = Urgency::Now;
        }
        let before = std::mem::take(&mut self.deferrals);
        scan.in_motion.retain(|family| {
            let (count, since) = before.get(family).copied().unwrap_or((0, self.now));
            let deferred = count < MAX_DEFERRALS || self.now.since(since) < MAX_DEFERRAL;
            if deferred {
                self.deferrals.insert(Arc::clone(family), (count + 1, since));
            }
            deferred
        });
    }

    /// Marks what has unread bytes, puts each family in order, and notes whom a write will concern.
    fn queue(&mut self, scan: &Scan) {
        self.by_path.clear();
        let mut latest: FxHashMap<Arc<Path>, (FileId, u64)> = FxHashMap::default();
        for (&id, generation) in &mut self.generations {
            if !generation.is_followed() {
                self.dirty.remove(&id);
                continue;
            }
            let mark = &generation.mark;
            if mark.at_end {
                self.wants_checkpoint |= std::mem::take(&mut generation.moved);
            } else if generation.failure.is_none() {
                self.dirty.insert(id);
            }
            let earlier = if latest.is_empty() { None } else { latest.get(&mark.family).copied() };
            // A wait that has begun is not made longer, or a busy old file could starve the new one.
            let waits_for_it = generation
                .after
                .is_some_and(|(waited, _)| Some(waited) == earlier.map(|(id, _)| id));
            if !waits_for_it {
                generation.after = earlier;
            }
            if self.dirty.contains(&id) {
                latest.insert(Arc::clone(&mark.family), (id, mark.goal()));
            }
        }
        for (file, claim) in scan.survey.files.iter().zip(&scan.claims) {
            let reader = match claim {
                Claim::Firm(id) => match self
                    .generations
                    .get(id)
                    .filter(|generation| generation.presence == Presence::Present)
                {
                    Some(generation)
                        if generation.mark.kind == Kind::Empty || generation.mark.short =>
                    {
                        None
                    }
                    Some(generation) if generation.is_followed() && !generation.mark.packed => {
                        Some(*id)
                    }
                    _ => continue,
                },
                Claim::None | Claim::Lapsed(_) if file.role == Role::Related => {
                    continue;
                }
                Claim::None | Claim::Lapsed(_) => None,
            };
            self.by_path.insert(Arc::clone(&file.path), reader);
        }
    }
}
