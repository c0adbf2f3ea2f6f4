//! What one scan has found out so far.

use std::io;
use std::ops::{Index, IndexMut};
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::generation::Generation;
use crate::ingest::event::StreamId;
use crate::ingest::file::access;
use crate::ingest::file::content::Content;
use crate::ingest::file::stat::Time;
use crate::ingest::file::survey::{Place, Role, Searches, Survey};
use crate::ingest::file::warnings::{Warnings, is_obstacle};

pub type Families = FxHashSet<Arc<Path>>;

/// Which generation a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    None,
    Firm(StreamId),
    /// The file was empty or a copy, and has changed: it is to be judged anew.
    Outdated(StreamId),
}

/// One claim for each file of a survey.
pub struct Claims(Vec<Claim>);

impl Claims {
    fn none(survey: &Survey) -> Self {
        Self(vec![Claim::None; survey.places().len()])
    }
}

impl Index<Place> for Claims {
    type Output = Claim;

    fn index(&self, at: Place) -> &Claim {
        &self.0[at.0]
    }
}

impl IndexMut<Place> for Claims {
    fn index_mut(&mut self, at: Place) -> &mut Claim {
        &mut self.0[at.0]
    }
}

/// What stands in the way of conclusions.
#[derive(Default)]
pub struct Notes {
    /// Families that changed under the scan. Nothing is concluded about them.
    pub in_motion: Families,
    /// Families with a file that it is too early to judge.
    pub waiting: Families,
    pub warnings: Warnings,
}

pub struct Scan {
    pub now: Time,
    pub survey: Survey,
    pub claims: Claims,
    pub notes: Notes,
    /// Generations that have just lost a file which may have had more to read.
    pub lost: Vec<StreamId>,
    /// Families whose files may have gone where this survey has not looked.
    pub to_search: Searches,
    /// A generation has shown a naming scheme that this survey did not know.
    pub has_new_scheme: bool,
}

impl Scan {
    pub fn new(mut survey: Survey, now: Time) -> Self {
        Self {
            now,
            claims: Claims::none(&survey),
            notes: Notes { warnings: std::mem::take(&mut survey.warnings), ..Notes::default() },
            survey,
            lost: Vec::new(),
            to_search: Searches::default(),
            has_new_scheme: false,
        }
    }

    /// Drops the claims, to go on with a survey that has looked further.
    pub fn start_over(&mut self, survey: Survey) {
        let before = std::mem::replace(self, Self::new(survey, self.now));
        (self.lost, self.notes.in_motion) = (before.lost, before.notes.in_motion);
    }

    pub fn is_settled(&self, family: &Path) -> bool {
        !self.notes.in_motion.contains(family) && !self.notes.waiting.contains(family)
    }

    /// Notes the families in which a later survey differs.
    pub fn note_changes(&mut self, later: &Survey) {
        self.notes.in_motion.extend(self.survey.changes(later).cloned());
    }

    /// Records in the generation that the file at `at` holds it.
    pub fn move_generation(&mut self, generation: &mut Generation, at: Place) {
        let file = self.survey.file(at);
        let renamed = generation.bookmark.path != file.path || !generation.bookmark.rotated;
        generation.move_to(file, self.survey.owner(at));
        self.has_new_scheme |= renamed && generation.shows_new_scheme(file);
    }

    pub fn opener(&mut self) -> Opener<'_> {
        Opener { survey: &self.survey, claims: &self.claims, notes: &mut self.notes }
    }
}

/// Opens the files of a survey. A failure is noted, and gives `None`.
pub struct Opener<'a> {
    pub survey: &'a Survey,
    pub claims: &'a Claims,
    pub notes: &'a mut Notes,
}

impl Opener<'_> {
    pub fn open(&mut self, at: Place) -> Option<Content> {
        self.inspect(at, Ok)
    }

    pub fn inspect<T>(
        &mut self,
        at: Place,
        look: impl FnOnce(Content) -> io::Result<T>,
    ) -> Option<T> {
        let (file, owner) = (self.survey.file(at), self.survey.owner(at));
        let inode = file.stat.inode;
        let admitted =
            matches!(self.claims[at], Claim::Firm(_)).then_some((inode.device, inode.number));
        let content = access::open(&file.path, owner.planter, admitted)
            .and_then(|file| Content::new(file, None, owner.source.decoding));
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
                self.notes.in_motion.insert(Arc::clone(&file.family));
            }
            Err(error) => {
                let shown = if file.is_live() { &owner.name } else { &file.path };
                let wanted = file.role == Role::Matched && file.stat.revision.size > 0;
                self.notes.warnings.skip_file(shown, &error, wanted && is_obstacle(&error));
            }
        }
        None
    }
}
