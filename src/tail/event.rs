//! What the tailer tells the store, and what it gets back at the next start.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::Stamp;

/// One generation of one log. Never reused; older generations of a log have lower ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u64);

/// A step of the tailer. The store must commit these in order, each one whole or not at all.
#[derive(Clone, Debug)]
pub enum Event {
    /// New lines of a file, or only its new state.
    Update(Update),
    /// The file's bookmark is no longer needed. Its lines stay.
    Forget(FileId),
    /// The events so far should be made durable now, as their source may not be there after a crash.
    Checkpoint,
    /// Answers [`Handle::sync`](super::Handle::sync) with the same token.
    Synced(u64, Result<(), String>),
}

/// Lines of one file, with the state that follows them.
#[derive(Clone, Debug)]
pub struct Update {
    /// The generation that the lines belong to.
    pub file: FileId,
    /// The path that users see. It never changes for one `file`.
    pub name: Arc<Path>,
    /// The tag of the file's source.
    pub zone: Arc<str>,
    /// Whole lines, each ending in `\n`. Empty when only the state changed.
    pub lines: Vec<u8>,
    /// The last `\n` of `lines` was not in the file.
    pub unterminated: bool,
    /// The times of `lines`, if they came in container records.
    pub stamps: Vec<Stamp>,
    /// The half line after `lines`, which replaces the previous one.
    pub half: Vec<u8>,
    /// Opaque state, which replaces the previous one.
    pub bookmark: Vec<u8>,
    /// When the file was last written.
    pub modified: SystemTime,
}

/// The last committed state of a file that has not been forgotten.
#[derive(Clone, Debug)]
pub struct Saved {
    /// As in the file's last [`Update`].
    pub file: FileId,
    /// As in the file's last [`Update`].
    pub name: Arc<Path>,
    /// As in the file's last [`Update`].
    pub half: Vec<u8>,
    /// As in the file's last [`Update`].
    pub bookmark: Vec<u8>,
}
