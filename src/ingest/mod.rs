//! From files and streams to lines for the store, each line exactly once.
//!
//! A [`Source`] reports to a sink as [`Event`]s, and stores nothing itself: each [`Update`] carries a
//! bookmark, and the last bookmark of each stream comes back as a [`Saved`] at the next start.
//!
//! | module | its job |
//! |---|---|
//! | `file` | follows files through their rotations |
//! | `journald` | follows the systemd journal |
//! | `bundle` | finds the texts in directories and archives |
//! | `import` | reads a text once, less what earlier imports brought |
//! | `unpack`, `decode` | from packed bytes to plain ones, and from those to lines |

pub mod bundle;
mod decode;
mod event;
pub mod file;
pub mod import;
pub mod journald;
mod unpack;

#[cfg(feature = "internals")]
pub use decode::Decoder;
pub use decode::{DEFAULT_MAX_LINE, Decoding, Format};
pub use event::{Event, Origin, Source, Update};
pub use unpack::unpack;
