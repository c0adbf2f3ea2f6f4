//! Which files to read, which of their bytes are new, and those bytes as lines.
//!
//! A [`Tailer`] follows the files of some [`Source`]s and reports to a sink as [`Event`]s. It
//! stores nothing itself: each [`Update`] carries a bookmark, and the last bookmark of each file
//! comes back as a [`Saved`] at the next start. **Every prefix of the events is a consistent place
//! to resume from**, so a store that commits whole events in order neither loses nor repeats a line.
//! Other threads steer the tailer through its [`Handle`].
//!
//! The unit that is followed is a *generation*: one run of bytes that only grows, whatever file
//! holds it at the moment. Its content is its identity; inodes and names say where to look first.
//! The generations that succeed one another under one name are a *family*.
//!
//! | module | its job |
//! |---|---|
//! | `source`, `pattern` | what the user asked for |
//! | `survey`, `names` | which files exist, and what their names say |
//! | `access` | opening a path without being misled by a planted link |
//! | `content`, `unpack` | a file's bytes, unpacked and without the NULs at either end |
//! | `fingerprint`, `bookmark` | recognising a generation again, also after a restart |
//! | `identity` | what a file is, decided from plain facts |
//! | `tracker` | the core, with no threads and no timers: matches files to generations and reads them |
//! | `decode` | from bytes to lines |
//! | `tailer`, `watch`, `status`, `warnings` | the thread, its wake-ups and its report |
//!
//! [`unpack`] and [`Decoder`] also serve imports, which read a stream once.

mod access;
mod bookmark;
mod content;
mod decode;
mod event;
mod fingerprint;
#[cfg(feature = "internals")]
pub mod fuzz;
mod identity;
mod names;
mod pattern;
mod source;
mod stat;
mod status;
mod survey;
mod tailer;
mod tracker;
mod unpack;
mod warnings;
mod watch;
mod wire;

pub use decode::{DEFAULT_MAX_LINE, Decoder, Decoding, Format, Stamp};
pub use event::{Event, FileId, Saved, Update};
pub use pattern::check_glob;
pub use source::{Source, SourceError};
pub use tailer::{Handle, Tailer};
pub use unpack::unpack;
