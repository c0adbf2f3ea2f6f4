//! What is remembered of a generation across restarts. docs/tailing.md gives the byte layout.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::access::Planter;
use super::fingerprint::Fingerprint;
use super::stat::{Inode, Revision, Time};
use crate::codec::{Input, Output as _};
use crate::ingest::decode::{Decoder, Decoding};
use crate::ingest::event::{Saved, StreamId};

const VERSION: u64 = 1;
/// A new file is fingerprinted this far before it is read, so that it has an identity at once.
pub const PROBE: usize = 64 << 10;

/// What is done with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Its lines are stored.
    Read,
    /// It has no content to be known by. It gets a new id with its first byte.
    Empty,
    /// No glob matches it, and it is another program's or older than the first start.
    Skipped,
    /// It repeats that generation, and may stand in for it later.
    CopyOf(StreamId),
}

impl Kind {
    /// Whether it is one of the log's own generations, as opposed to a file that is only noted.
    pub fn is_stored(self) -> bool {
        matches!(self, Self::Read | Self::Empty)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bookmark {
    pub kind: Kind,
    /// The real path of the live file that this generation is or was.
    pub family: Arc<Path>,
    /// The real path of the file that holds it, or last did.
    pub path: Arc<Path>,
    pub planter: Planter,
    pub inode: Inode,
    pub revision: Revision,
    pub fingerprint: Fingerprint,
    /// How much of the content the decoder has been given. At most `fingerprint.len()`.
    pub offset: u64,
    /// The most content that it was ever seen to have, to tell when some is destroyed unread.
    pub extent: u64,
    pub discovered: Time,
    /// When it was given up for lost.
    pub gone: Option<Time>,
    /// The generation whose container fragments it took over.
    pub fragments_from: Option<StreamId>,
    /// `path` is the name of an older generation.
    pub rotated: bool,
    pub packed: bool,
    /// The file was read to its end as of `revision`.
    pub at_end: bool,
    /// The file is a copy that ends before `offset`.
    pub short: bool,
    /// `inode` has come to hold something else.
    pub overwritten: bool,
}

impl Bookmark {
    /// The offset at which all that has been seen of the file is read. An archive's is unknown.
    pub fn goal(&self) -> u64 {
        if self.packed { u64::MAX } else { self.extent }
    }

    /// A time before which none of the lines that are still to be found was written.
    pub fn known_since(&self) -> Time {
        self.discovered.min(self.revision.modified)
    }

    /// Whether its file has the log's own name.
    pub fn is_live(&self) -> bool {
        self.path == self.family
    }

    pub fn encode(&self, name: &Path, decoder: &Decoder) -> Vec<u8> {
        let mut out = Vec::with_capacity(256);
        out.put_number(VERSION);
        match self.kind {
            Kind::Read => out.put_number(0),
            Kind::Empty => out.put_number(1),
            Kind::Skipped => out.put_number(2),
            Kind::CopyOf(original) => {
                out.put_number(3);
                out.put_number(original.0);
            }
        }
        out.put_flags(&[self.rotated, self.packed, self.at_end, self.short, self.overwritten]);
        put_path(&mut out, &self.family, name);
        put_path(&mut out, &self.path, &self.family);
        out.put_number(match self.planter {
            Planter::Nobody => 0,
            Planter::Anybody => 1,
            Planter::User(uid) => u64::from(uid) + 2,
        });
        let (Inode { device, number, created }, Revision { size, modified }) =
            (self.inode, self.revision);
        for field in [
            device,
            number,
            created.0,
            size,
            modified.0,
            self.offset,
            self.extent,
            self.discovered.0,
        ] {
            out.put_number(field);
        }
        out.put_optional(self.gone.map(|time| time.0));
        out.put_optional(self.fragments_from.map(|id| id.0));
        self.fingerprint.write(&mut out);
        decoder.write(&mut out);
        out
    }

    /// `None` if the bookmark is damaged or of another version.
    pub fn decode(saved: &Saved, decoding: Decoding) -> Option<(Self, Decoder)> {
        let input = &mut Input::new(&saved.bookmark);
        input.number::<u64>().ok().filter(|&version| version == VERSION)?;
        let kind = match input.number::<u64>().ok()? {
            0 => Kind::Read,
            1 => Kind::Empty,
            2 => Kind::Skipped,
            3 => Kind::CopyOf(StreamId(input.number().ok()?)),
            _ => return None,
        };
        let [rotated, packed, at_end, short, overwritten] = input.flags().ok()?;
        let family: Arc<Path> = read_path(input, &saved.name)?.into();
        let bookmark = Self {
            kind,
            path: read_path(input, &family)?.into(),
            family,
            planter: match input.number::<u64>().ok()? {
                0 => Planter::Nobody,
                1 => Planter::Anybody,
                user => Planter::User((user - 2).try_into().ok()?),
            },
            inode: Inode {
                device: input.number().ok()?,
                number: input.number().ok()?,
                created: Time(input.number().ok()?),
            },
            revision: Revision { size: input.number().ok()?, modified: Time(input.number().ok()?) },
            offset: input.number().ok()?,
            extent: input.number().ok()?,
            discovered: Time(input.number().ok()?),
            gone: input.optional().ok()?.map(Time),
            fragments_from: input.optional().ok()?.map(StreamId),
            fingerprint: Fingerprint::read(input)?,
            rotated,
            packed,
            at_end,
            short,
            overwritten,
        };
        let decoder = Decoder::read(input, &saved.half, decoding)?;
        let unread = bookmark.fingerprint.len().checked_sub(bookmark.offset)?;
        (input.rest().is_empty() && unread <= PROBE as u64).then_some((bookmark, decoder))
    }
}

/// The number of bytes shared with the start of `like`, then the rest.
fn put_path(out: &mut Vec<u8>, path: &Path, like: &Path) {
    let (path, like) = (path.as_os_str().as_bytes(), like.as_os_str().as_bytes());
    let shared = path.iter().zip(like).take_while(|(a, b)| a == b).count();
    out.put_number(shared as u64);
    out.put_bytes(&path[shared..]);
}

fn read_path(input: &mut Input, like: &Path) -> Option<PathBuf> {
    let start = like.as_os_str().as_bytes().get(..input.number().ok()?)?;
    Some(OsString::from_vec([start, input.bytes().ok()?].concat()).into())
}
