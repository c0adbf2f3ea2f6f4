//! What is this file? The answer is a function of plain [`Facts`], and of the few comparisons that
//! it asks of [`Contents`]. Nothing here opens a file, reads a clock or changes a generation.
//!
//! A scan asks three questions, each about all its unclaimed files before the next, because one
//! file's answer can settle another's:
//!
//! 1. [`continued`]: does it hold all that is known of a generation that has lost its file?
//! 2. [`shortened`]: is it a copy of such a generation that ends early?
//! 3. [`identify`]: is it then a copy of another file, a new generation, or none of the log's?

mod belonging;
mod copies;
mod facts;
mod moves;
#[cfg(test)]
mod tests;

use self::belonging::{Belonging, belonging, is_in_transit, may_be_unread_generation};
pub use self::facts::{Compared, Contents, Facts, Known, Original, Past, Presence, Subject};
pub use self::moves::{continued, shortened};
use super::bookmark::Kind;
use super::fingerprint::Relation;
use super::names::Naming;
use super::survey::{Place, Role};
use crate::ingest::event::StreamId;

/// Less than this, a line or two, may well be written again by chance: a job's "done", a greeting.
const DISTINCTIVE: u64 = 128;
/// How many generations of other families a file is held against. More share a banner, not a past.
const MAX_STRANGERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// There is nothing to read or to remember.
    Ignore,
    /// It was empty, and still is.
    StillEmpty,
    New(Kind),
    /// It may be a generation of the log, or another program's. It is not read, but a warning names it.
    Doubtful,
    /// It repeats that file.
    CopyOf(Place),
    /// It holds this generation, which only seems to be in the live file still.
    TakesOver(StreamId),
    /// So far it repeats this generation, whose file may be about to go. It is too early to tell.
    Wait(StreamId, Relation),
}

/// The verdict on a file that holds no generation which has lost its file.
pub fn identify(facts: &Facts, contents: &mut impl Contents) -> Verdict {
    let Subject { file, probe, packed, past, .. } = facts.subject;
    if file.role == Role::Similar {
        return if may_be_unread_generation(facts) { Verdict::Doubtful } else { Verdict::Ignore };
    }
    if probe.len() == 0 {
        return match past {
            Past::Empty => Verdict::StillEmpty,
            _ if file.is_live() && !packed => Verdict::New(Kind::Empty),
            _ => Verdict::Ignore,
        };
    }
    // A log that was last seen empty is the log's own, under whatever name it has now.
    let was_the_log = past == Past::Empty;
    if file.role == Role::Related && !was_the_log && !is_in_transit(facts, contents) {
        let doubt = may_be_unread_generation(facts) && copies::original(facts, contents).is_none();
        return if doubt { Verdict::Doubtful } else { Verdict::Ignore };
    }
    if let Some(original) = copies::original(facts, contents) {
        return Verdict::CopyOf(original);
    }
    if file.role == Role::Sibling && !was_the_log {
        match belonging(facts) {
            Belonging::Yes => {}
            Belonging::No => return Verdict::New(Kind::Skipped),
            Belonging::Doubtful => return Verdict::Doubtful,
        }
    }
    if file.role == Role::Matched
        && let Some(verdict) = copies::repeated_generation(facts, contents)
    {
        return verdict;
    }
    hidden_truncation(facts, contents).map_or(Verdict::New(Kind::Read), Verdict::TakesOver)
}

/// A live file that was copied and truncated passes for unchanged if it has since been filled with
/// the same banner. Its copy gives that away, by going on from the banner differently.
fn hidden_truncation(facts: &Facts, contents: &mut impl Contents) -> Option<StreamId> {
    let Subject { file, probe, .. } = facts.subject;
    // A second worker's `app.1.log` has the same banner too.
    if !file.is_rotated() || !file.is_named(&Naming::Suffix) && file.role == Role::Matched {
        return None;
    }
    let live = facts.live().filter(|live| live.bookmark.fingerprint.agrees_with(probe))?;
    (contents.relation(live.id)?.outcome == Relation::Continues).then_some(live.id)
}
