//! What a verdict on a file rests on.

use std::cmp::Ordering;

use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::{Bookmark, Kind};
use crate::ingest::file::fingerprint::{Fingerprint, Relation};
use crate::ingest::file::names::{Naming, Rotation};
use crate::ingest::file::stat::Time;
use crate::ingest::file::survey::{Found, Place};

/// Whether a generation has a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Present,
    /// It has been without a file since then, and one may yet turn up. A deleted file stays open.
    Missing(Time),
    /// Given up, at the time that the bookmark says.
    Gone,
    /// No source has covered it since then.
    Parked(Time),
}

/// What a file was when it was last judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Past {
    Unknown,
    /// A log with nothing in it.
    Empty,
    /// A copy of that generation, and it has not changed since.
    CopyOf(StreamId),
}

/// The file in question.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub file: &'a Found,
    /// Of its first [`PROBE`](crate::ingest::file::bookmark::PROBE) bytes.
    pub probe: &'a Fingerprint,
    pub packed: bool,
    /// It is an archive that breaks off within those bytes, as one does while it is written.
    pub cut: bool,
    pub past: Past,
}

/// A generation that the file may have to do with.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub id: StreamId,
    pub bookmark: &'a Bookmark,
    pub presence: Presence,
    /// Its file, if the survey has met that.
    pub file: Option<(Place, &'a Found)>,
}

impl Known<'_> {
    pub fn is_missing(&self) -> bool {
        matches!(self.presence, Presence::Missing(_))
    }

    /// Whether it is present and its lines are stored.
    pub fn is_followed(&self) -> bool {
        self.presence == Presence::Present && self.bookmark.kind == Kind::Read
    }

    /// Whether its file has been moved to a name such as `app.log~`, or out of sight. If the live
    /// name then has the same content, an editor has saved the file anew.
    pub fn is_set_aside(&self) -> bool {
        self.is_followed()
            && !self.bookmark.packed
            && self.file.is_none_or(|(_, file)| file.is_set_aside())
    }

    /// What the name of its file, or of its last one, says.
    pub fn rotation(&self) -> Option<Rotation> {
        Rotation::of(&self.bookmark.family, &self.bookmark.path)
    }
}

/// A file of the same family that the subject may be a copy of.
#[derive(Clone, Copy)]
pub struct Original<'a> {
    pub at: Place,
    pub file: &'a Found,
    pub fingerprint: &'a Fingerprint,
    pub packed: bool,
}

pub struct Facts<'a> {
    pub subject: Subject<'a>,
    /// The generations of its family, oldest first.
    pub family: Vec<Known<'a>>,
    /// The generations of other families that begin as it does.
    pub strangers: Vec<Known<'a>>,
    /// The files of its family that this scan has found to be new generations.
    pub new_files: Vec<Original<'a>>,
    /// How the family's live file begins.
    pub live_start: Option<&'a Fingerprint>,
    /// The generation that it repeated byte for byte when it was last told to wait.
    pub waited_for: Option<StreamId>,
    /// It has waited for as long as a file may.
    pub wait_is_over: bool,
    /// Since when its source has been followed.
    pub source_since: Time,
}

impl<'a> Facts<'a> {
    pub fn new(subject: Subject<'a>, family: Vec<Known<'a>>) -> Self {
        Self {
            subject,
            family,
            strangers: Vec::new(),
            new_files: Vec::new(),
            live_start: None,
            waited_for: None,
            wait_is_over: false,
            source_since: Time::default(),
        }
    }

    /// The generation in the family's live file, if that has been read before.
    pub(super) fn live(&self) -> Option<&Known<'a>> {
        self.family.iter().find(|known| known.is_followed() && known.bookmark.is_live())
    }

    /// The family's own generations, without the files that are only noted.
    pub(super) fn stored(&self) -> impl Iterator<Item = &Known<'a>> {
        self.family.iter().filter(|known| known.bookmark.kind.is_stored())
    }

    /// The names of this kind that its generations have been rotated to.
    pub(super) fn examples_of(&self, naming: &Naming) -> impl Iterator<Item = Rotation> {
        let rotated = self.stored().filter(|known| known.bookmark.rotated);
        rotated.filter_map(Known::rotation).filter(move |rotation| rotation.naming == *naming)
    }
}

/// The result of reading the subject beside something else.
#[derive(Clone, Copy)]
pub struct Compared<T> {
    pub outcome: T,
    /// The subject turned out to be an archive that breaks off.
    pub cut: bool,
}

/// The comparisons that need the subject's bytes. They are asked for one at a time, since one may
/// mean unpacking gigabytes. `None` means that a file could not be read.
pub trait Contents {
    /// How the subject stands to the fingerprint of a generation.
    fn relation(&mut self, id: StreamId) -> Option<Compared<Relation>>;

    /// How its length compares with that of another file, if one begins with all of the other.
    fn overlap(&mut self, other: Place) -> Option<Compared<Ordering>>;

    /// Whether it is seen to differ from the file that holds a generation.
    fn departs_from(&mut self, id: StreamId) -> bool;
}
