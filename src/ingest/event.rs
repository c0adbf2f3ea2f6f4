//! What a source tells the store, and what it gets back at the next start.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::decode::RecordTime;
pub use crate::store::StreamId;
use crate::store::Writer;
use crate::time::Rules;

/// Something that lines keep coming from.
///
/// **Every prefix of its events is a consistent place to resume from**, so a store that commits
/// whole events in order neither loses nor repeats a line.
pub trait Source: Send + 'static {
    const ORIGIN: Origin;

    /// Emits events until the sink breaks or the source is told to stop. The sink may block.
    fn run(self, sink: impl FnMut(Event) -> ControlFlow<()>);
}

/// Whose a bookmark is. The store has this byte before each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Origin {
    File = b't',
    Import = b'i',
    Journal = b'j',
}

impl Origin {
    pub fn tag(self, bookmark: &[u8]) -> Vec<u8> {
        [&[self as u8], bookmark].concat()
    }

    /// The last state of each of its streams that has not been forgotten.
    pub fn saved(self, writer: &Writer) -> Vec<Saved> {
        let own = writer.streams().filter_map(|resume| {
            let bookmark = resume.bookmark.strip_prefix(&[self as u8])?.into();
            let (stream, name) = (resume.label.stream, Arc::clone(&resume.label.name));
            Some(Saved { stream, name, half: resume.half, bookmark })
        });
        own.collect()
    }
}

/// A step of a source. The store must commit these in order, each one whole or not at all.
#[derive(Clone, Debug)]
pub enum Event {
    /// New lines of a stream, or only its new state.
    Update(Update),
    /// The same for several streams that share a bookmark.
    Updates(Vec<Update>),
    /// The stream's bookmark is no longer needed. Its lines stay.
    Forget(StreamId),
    /// The events so far should be made durable now, as their source may not be there after a crash.
    Checkpoint,
    /// Answers the request to sync that had the same token.
    Synced(u64, Result<(), String>),
}

/// Lines of one stream, with the state that follows them.
#[derive(Clone, Debug)]
pub struct Update {
    /// Never reused. Older generations of a log have lower ones.
    pub stream: StreamId,
    /// The path that users see. It never changes for one stream.
    pub name: Arc<Path>,
    pub times: Rules,
    /// Whole lines, each ending in `\n`. Empty when only the state changed.
    pub lines: Vec<u8>,
    /// The last `\n` of `lines` was not in the source.
    pub unterminated: bool,
    /// The times of `lines`, if they came in container records.
    pub stamps: Vec<RecordTime>,
    /// The half line after `lines`, which replaces the previous one.
    pub half: Vec<u8>,
    /// Opaque state, which replaces the previous one.
    pub bookmark: Vec<u8>,
    /// When the source was last written.
    pub modified: SystemTime,
}

/// A stream as of its last committed [`Update`].
#[derive(Clone, Debug)]
pub struct Saved {
    pub stream: StreamId,
    pub name: Arc<Path>,
    pub half: Vec<u8>,
    pub bookmark: Vec<u8>,
}
