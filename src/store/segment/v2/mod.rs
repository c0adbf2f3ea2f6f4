//! Sealed segments of version 2: templates and columns. docs/format.md has the byte layout.
//!
//! A line is constant *pieces* with *values* between them. The pieces, and the ids that recur, are
//! the *entries* of a dictionary: a grammar that is searched by evidence and the core climb. A *unit*
//! is a sequence of entries and of slots for values, and is either a common line's whole template or
//! one step of a rarer line. Each slot belongs to a *column*, which has its own statistics.
//!
//! Lines are coded in *frames*, which share no state. A frame has a *lane* for its units, one for each
//! kind of value and one for its times, so a search decodes only what a match could touch.
//!
//! | module | its job |
//! |---|---|
//! | `value`, `split`, `anchor` | what a value is, where a line has them, and what that implies for a needle |
//! | `token`, `history`, `clock` | how a unit, a value and a time are told, given those before |
//! | `directory`, `dictionary`, `model`, `ids`, `digits` | the sections of the file |
//! | `opened`, `frame` | loading those, and decoding a frame |
//! | `select`, `matcher` | which frames may hold a needle, and which of their lines do |
//! | `templates` | which of its lines are alike |
//! | `sealed`, `write` | all that as a [`Segment`](super::Segment), and making one |

mod anchor;
mod clock;
mod dictionary;
mod digits;
mod directory;
mod frame;
mod history;
mod ids;
mod matcher;
mod model;
mod opened;
mod sealed;
mod select;
mod split;
mod templates;
mod token;
mod value;
mod write;

#[cfg(any(test, feature = "internals"))]
pub use opened::COMPRESSED;
pub use opened::SECTIONS;
pub use sealed::Sealed;
pub use write::seal;
