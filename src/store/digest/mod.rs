//! Digests: what many sealed segments hold, in one file, so that a search opens only those that matter.
//!
//! A digest is derived from the text of its *members*, and is rebuilt if it is damaged or missing. It
//! is believed only for a member that is still the file that it was made from.
//!
//! | module | its job |
//! |---|---|
//! | `keys`, `postings` | which members may have an id, an address or a long word |
//! | `wording`, `census` | how many lines of each member have some words |
//! | `file`, `make` | the file, and making one from a segment or from others |
//! | `lookup` | asking the digests of one snapshot |

mod census;
mod file;
mod keys;
mod lookup;
mod make;
mod postings;
mod wording;

pub use census::{Tallies, Tally};
pub use file::{Digest, Member};
pub use lookup::{Digests, Entry};
pub use make::{combine, of_segment};
pub use wording::Wording;
