//! One generation, as the running tracker knows it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::gaps::Gaps;
use crate::ingest::decode::Decoder;
use crate::ingest::event::{StreamId, Update};
use crate::ingest::file::access;
use crate::ingest::file::bookmark::{Bookmark, Kind};
use crate::ingest::file::content::{Content, Length};
use crate::ingest::file::identity::Presence;
use crate::ingest::file::names::{self, Age, Rotation};
use crate::ingest::file::set::FileSet;
use crate::ingest::file::status::FileStatus;
use crate::ingest::file::survey::{Found, Owner, Role};
use crate::time::Rules;

pub struct Generation {
    pub name: Arc<Path>,
    /// `None` if no source covers it.
    pub source: Option<Arc<FileSet>>,
    times: Rules,
    pub bookmark: Bookmark,
    pub decoder: Decoder,
    pub presence: Presence,
    /// The content has matched the fingerprint, and cannot change while `bookmark.revision` stays.
    pub confirmed: bool,
    /// The length of a plain file's hole, once it has been measured.
    pub origin: Option<u64>,
    /// Its file ends in NULs, which its writer may fill without any event.
    pub reserved: bool,
    pub gaps: Gaps,
    /// The generation before it, which is to be read up to that offset first.
    pub after: Option<(StreamId, u64)>,
    /// The last update does not tell its present state.
    pub unsaved: bool,
    /// It has been rotated away, and its rest is not yet checkpointed.
    pub moved: bool,
    /// What the decoder held when it was last counted.
    pub held: usize,
    /// Why it cannot be read.
    pub failure: Option<io::Error>,
}

impl Generation {
    pub fn new(name: Arc<Path>, bookmark: Bookmark, decoder: Decoder) -> Self {
        Self {
            name,
            source: None,
            times: Rules::default(),
            presence: if bookmark.gone.is_some() { Presence::Gone } else { Presence::Present },
            // To check an archive is to unpack it, so its size and time have to do.
            confirmed: bookmark.packed,
            origin: None,
            reserved: false,
            gaps: Gaps::default(),
            after: None,
            unsaved: decoder.has_lines(),
            moved: false,
            held: decoder.held(),
            failure: None,
            bookmark,
            decoder,
        }
    }

    pub fn set_source(&mut self, source: Option<Arc<FileSet>>) {
        if let Some(source) = &source {
            self.times = source.times.clone();
            self.decoder.reconfigure(source.decoding);
        }
        self.source = source;
    }

    pub fn is_missing(&self) -> bool {
        matches!(self.presence, Presence::Missing(_))
    }

    /// Whether it is present and its lines are stored.
    pub fn is_followed(&self) -> bool {
        self.presence == Presence::Present && self.bookmark.kind == Kind::Read
    }

    /// Records that `file` holds it.
    pub fn move_to(&mut self, file: &Found, owner: &Owner) {
        if self.source.is_none() {
            self.set_source(Some(Arc::clone(&owner.source)));
        }
        let (family, rotated) = self.standing_in(file);
        let bookmark = &mut self.bookmark;
        let moved = bookmark.path != file.path || bookmark.inode != file.stat.inode;
        let renamed = bookmark.family != family || bookmark.rotated != rotated;
        if moved || renamed || bookmark.gone.is_some() || bookmark.overwritten {
            self.unsaved = true;
            self.moved |= moved && bookmark.kind == Kind::Read;
            (bookmark.path, bookmark.inode) = (Arc::clone(&file.path), file.stat.inode);
            (bookmark.family, bookmark.rotated) = (family, rotated);
            (bookmark.gone, bookmark.overwritten) = (None, false);
        }
        if file.role == Role::Matched {
            bookmark.planter = owner.planter;
        } else {
            bookmark.planter = bookmark.planter.and(owner.planter);
        }
        self.presence = Presence::Present;
    }

    /// Its family once it is in `file`, and whether it is rotated there. A survey that knows no scheme
    /// yet takes `app-1.log` for a log of its own; a generation that turns up there knows better.
    fn standing_in(&self, file: &Found) -> (Arc<Path>, bool) {
        let family = &self.bookmark.family;
        let unexplained =
            file.rotation.as_ref().is_none_or(|name| name.age == Age::Dated(Vec::new()));
        if file.family != *family && (unexplained || file.role >= Role::Related) {
            let rotation = Rotation::of(family, &file.path).filter(|name| name.age != Age::Backup);
            if file.role >= Role::Related || rotation.as_ref().is_some_and(Rotation::is_telling) {
                return (Arc::clone(family), rotation.is_some());
            }
        }
        (Arc::clone(&file.family), file.is_rotated())
    }

    /// Whether the survey that met `file` did not know the naming scheme which this shows there.
    pub fn shows_new_scheme(&self, file: &Found) -> bool {
        let Bookmark { family, path, rotated, kind, .. } = &self.bookmark;
        let known = file.role < Role::Related && file.family == *family;
        let learned = |name: Rotation| matches!(name.naming, names::Naming::Learned(_));
        *rotated && kind.is_stored() && !known && Rotation::of(family, path).is_some_and(learned)
    }

    /// Records how much its file holds, if that is a plain one.
    pub fn set_length(&mut self, length: Option<Length>) {
        let Length { written, reserved } = length.unwrap_or_default();
        self.bookmark.extent = self.bookmark.extent.max(written);
        self.reserved = reserved;
    }

    /// Opens its file again. `NotFound` means that the file is no longer where it was.
    pub fn reopen(&self) -> io::Result<Content> {
        let Bookmark { path, planter, inode, .. } = &self.bookmark;
        let file = access::open(path, *planter, Some((inode.device, inode.number)))?;
        let content = Content::new(file, self.origin, *self.decoder.decoding())?;
        if content.opened.inode == *inode {
            Ok(content)
        } else {
            Err(io::ErrorKind::NotFound.into())
        }
    }

    /// Takes the next lines from the decoder.
    pub fn update(&mut self, stream: StreamId) -> Update {
        let lines = self.decoder.pop().unwrap_or_default();
        self.unsaved = false;
        Update {
            stream,
            name: Arc::clone(&self.name),
            times: self.times.clone(),
            lines: lines.bytes,
            unterminated: lines.unterminated,
            stamps: lines.stamps,
            half: self.decoder.half().to_vec(),
            bookmark: self.bookmark.encode(&self.name, &self.decoder),
            modified: self.bookmark.revision.modified.into(),
        }
    }

    pub fn status(&self, file: StreamId) -> FileStatus {
        let bookmark = &self.bookmark;
        let mut warnings = self.decoder.warnings();
        let half = self.decoder.half();
        if half.len() as u64 == bookmark.offset && memchr::memchr_iter(b'\r', half).nth(1).is_some()
        {
            warnings
                .push("it has carriage returns and no line feed, so all of it is one line".into());
        }
        warnings.extend(self.failure.iter().map(|error| format!("it cannot be read: {error}")));
        FileStatus {
            file,
            name: Arc::clone(&self.name),
            path: Arc::clone(&bookmark.path),
            offset: self.origin.unwrap_or(0) + bookmark.offset,
            lag: match (bookmark.packed, bookmark.at_end) {
                (true, true) => 0,
                (true, false) => bookmark.revision.size,
                (false, _) => bookmark.extent.saturating_sub(bookmark.offset),
            },
            state: match self.failure {
                Some(_) => "unreadable",
                None if bookmark.packed => "archived",
                None if bookmark.is_live() || bookmark.path == self.name => "following",
                None => "rotated",
            },
            warnings,
        }
    }
}
