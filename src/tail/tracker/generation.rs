//! One generation, as the running tracker knows it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::tail::access;
use crate::tail::bookmark::{Bookmark, Kind};
use crate::tail::content::Content;
use crate::tail::decode::Decoder;
use crate::tail::event::{FileId, Update};
use crate::tail::source::Source;
use crate::tail::stat::Time;
use crate::tail::status::FileStatus;
use crate::tail::survey::{Found, Role};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// A file holds it.
    Present,
    /// It has been without a file since then, and one may yet turn up. A deleted file stays open.
    Missing(Time),
    /// Given up, at the time that the bookmark says.
    Gone,
    /// No source has covered it since then.
    Parked(Time),
}

pub struct Generation {
    pub name: Arc<Path>,
    /// `None` if no source covers it.
    pub source: Option<Arc<Source>>,
    zone: Arc<str>,
    pub mark: Bookmark,
    pub decoder: Decoder,
    pub presence: Presence,
    /// The content has matched the fingerprint as of `mark.stamp`.
    pub confirmed: bool,
    /// The length of a plain file's hole, once it has been measured.
    pub origin: Option<u64>,
    /// The generation before it, which is to be read up to that offset first.
    pub after: Option<(FileId, u64)>,
    /// The last update does not tell its present state.
    pub unsaved: bool,
    /// It has been rotated away, and its rest is not yet checkpointed.
    pub moved: bool,
    /// What the decoder held at the last update.
    pub held: usize,
    /// Why it cannot be read.
    pub failure: Option<io::Error>,
}

impl Generation {
    pub fn new(name: Arc<Path>, mark: Bookmark, decoder: Decoder) -> Self {
        Self {
            name,
            source: None,
            zone: Arc::default(),
            presence: if mark.gone.is_some() { Presence::Gone } else { Presence::Present },
            // To check an archive is to unpack it, so its stamp has to do.
            confirmed: mark.packed,
            origin: None,
            after: None,
            unsaved: decoder.has_lines(),
            moved: false,
            held: decoder.held(),
            failure: None,
            mark,
            decoder,
        }
    }

    pub fn set_source(&mut self, source: Option<Arc<Source>>) {
        if let Some(source) = &source {
            self.zone = Arc::clone(&source.zone);
            self.decoder.reconfigure(source.decoding);
        }
        self.source = source;
    }

    pub fn is_missing(&self) -> bool {
        matches!(self.presence, Presence::Missing(_))
    }

    /// Whether it is present and its lines are stored.
    pub fn is_followed(&self) -> bool {
        self.presence == Presence::Present && self.mark.kind == Kind::Read
    }

    /// Records that `file` holds it.
    pub fn move_to(&mut self, file: &Found) {
        if self.source.is_none() {
            self.set_source(Some(Arc::clone(&file.owner.source)));
        }
        let mark = &mut self.mark;
        let moved = mark.path != file.path || mark.inode != file.stat.inode;
        let renamed = mark.family != file.family || mark.rotated != file.is_rotated();
        if moved || renamed || mark.gone.is_some() || mark.overwritten {
            self.unsaved = true;
            self.moved |= moved && mark.kind == Kind::Read;
            (mark.path, mark.family) = (Arc::clone(&file.path), Arc::clone(&file.family));
            (mark.inode, mark.rotated) = (file.stat.inode, file.is_rotated());
            (mark.gone, mark.overwritten) = (None, false);
        }
        if file.role == Role::Matched {
            mark.planter = file.owner.planter;
        } else {
            mark.planter = mark.planter.and(file.owner.planter);
        }
        self.presence = Presence::Present;
    }

    /// Opens its file again. `NotFound` means that the file is no longer where it was.
    pub fn reopen(&self) -> io::Result<Content> {
        let inode = self.mark.inode;
        let file =
            access::open(&self.mark.path, self.mark.planter, Some((inode.device, inode.number)))?;
        let content = Content::new(file, self.origin)?;
        if content.opened.inode == inode {
            Ok(content)
        } else {
            Err(io::ErrorKind::NotFound.into())
        }
    }

    /// Takes the next lines from the decoder.
    pub fn update(&mut self, file: FileId) -> Update {
        let lines = self.decoder.pop().unwrap_or_default();
        (self.unsaved, self.held) = (false, self.decoder.held());
        Update {
            file,
            name: Arc::clone(&self.name),
            zone: Arc::clone(&self.zone),
            lines: lines.bytes,
            unterminated: lines.unterminated,
            stamps: lines.stamps,
            half: self.decoder.half().to_vec(),
            bookmark: self.mark.encode(&self.name, &self.decoder),
            modified: self.mark.stamp.modified.into(),
        }
    }

    pub fn status(&self, file: FileId) -> FileStatus {
        let mark = &self.mark;
        let mut warnings = self.decoder.warnings();
        let half = self.decoder.half();
        if half.len() as u64 == mark.offset && memchr::memchr_iter(b'\r', half).nth(1).is_some() {
            warnings
                .push("it has carriage returns and no line feed, so all of it is one line".into());
        }
        warnings.extend(self.failure.iter().map(|error| format!("it cannot be read: {error}")));
        FileStatus {
            file,
            path: Arc::clone(&mark.path),
            offset: self.origin.unwrap_or(0) + mark.offset,
            lag: match (mark.packed, mark.at_end) {
                (true, true) => 0,
                (true, false) => mark.stamp.size,
                (false, _) => mark.extent.saturating_sub(mark.offset),
            },
            state: match self.failure {
                Some(_) => "unreadable",
                None if mark.packed => "archived",
                None if mark.path == mark.family || mark.path == self.name => "following",
                None => "rotated",
            },
            warnings,
        }
    }
}
