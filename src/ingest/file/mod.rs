//! Which files to read, which of their bytes are new, and those bytes as lines.
//!
//! A [`Tailer`] follows the files of some [`FileSet`]s. Other threads steer it through its [`Handle`].
//!
//! The unit that is followed is a *generation*: one run of bytes that only grows, whatever file
//! holds it at the moment. Its content is its identity; inodes and names say where to look first.
//! The generations that succeed one another under one name are a *family*.
//!
//! | module | its job |
//! |---|---|
//! | `set`, `pattern` | what the user asked for |
//! | `survey`, `names` | which files exist, and what their names say |
//! | `access` | opening a path without being misled by a planted link |
//! | `content` | a file's bytes, unpacked and without the NULs at either end |
//! | `fingerprint`, `bookmark` | recognising a generation again, also after a restart |
//! | `identity` | what a file is, decided from plain facts |
//! | `tracker` | the core, with no threads and no timers: matches files to generations and reads them |
//! | `tailer`, `watch`, `status`, `warnings` | the thread, its wake-ups and its report |

mod access;
mod bookmark;
mod content;
mod fingerprint;
#[cfg(feature = "internals")]
pub mod fuzz;
mod identity;
mod names;
mod pattern;
mod set;
mod stat;
mod status;
mod survey;
mod tailer;
mod tracker;
mod warnings;
mod watch;

pub use pattern::check_glob;
pub use set::{FileSet, FileSetError};
pub use tailer::{Handle, Tailer};
