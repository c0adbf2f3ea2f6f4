//! Reads the generations that have new bytes, in turns.

use std::io;

use super::confirm::is_telling;
use super::generation::{Generation, Presence};
use super::{Tracker, Urgency};
use crate::tail::bookmark::{Kind, PROBE};
use crate::tail::content::Ending;
use crate::tail::decode::Decoder;
use crate::tail::event::FileId;
use crate::tail::fingerprint::WINDOW;

/// What a file gives in one turn: enough to spread the cost of a turn, and still within the cache.
const CHUNK: usize = 256 << 10;
/// A small line limit makes many pieces of a chunk, and those yet to come are in each bookmark.
const CHUNK_PER_MAX_LINE: usize = 16;
/// After so many turns the caller gets to look at events again.
const TURNS: usize = 16;
/// A half line longer than this is not sent again with each append, but with the next scan.
const MAX_EAGER_HALF: usize = 64 << 10;
/// The memory for the half lines of all files, unless one line may take more.
const HALF_LINE_BUDGET: usize = 24 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    More,
    End,
    /// The file no longer holds the generation.
    Lost,
}

impl Tracker<'_> {
    /// Gives some files a turn. False if none could use one.
    pub fn read(&mut self) -> bool {
        let mut turns = 0;
        while turns < TURNS && !self.closed {
            let mut round =
                self.dirty.range(self.next_turn..).chain(self.dirty.range(..self.next_turn));
            let Some(&id) = round.find(|&&id| !self.must_wait(id)) else { break };
            self.next_turn = FileId(id.0.saturating_add(1));
            if !self.generations.get(&id).is_some_and(|generation| generation.is_followed())
                || self.turn(id) != Progress::More
            {
                self.dirty.remove(&id);
            }
            turns += 1;
        }
        self.conclude();
        turns > 0
    }

    fn must_wait(&self, id: FileId) -> bool {
        let other_archive = self
            .unpacking
            .filter(|&other| other != id && self.dirty.contains(&other) && !self.is_behind(other));
        self.is_behind(id)
            || other_archive.is_some()
                && self.generations.get(&id).is_some_and(|generation| generation.mark.packed)
    }

    /// Whether an older generation of its family is to be read first.
    fn is_behind(&self, id: FileId) -> bool {
        let Some((earlier, goal)) =
            self.generations.get(&id).and_then(|generation| generation.after)
        else {
            return false;
        };
        self.generations.get(&earlier).is_some_and(|generation| {
            // One that is in doubt may be about to turn up in another file, with more to read.
            let in_doubt =
                !generation.mark.at_end && generation.is_followed() && generation.failure.is_none();
            (self.dirty.contains(&earlier) || in_doubt) && generation.mark.offset < goal
        })
    }

    /// Reads all that an open file holds now, after the older generations of its family.
    pub(super) fn drain(&mut self, id: FileId) {
        let stat = self.descriptors.get(id).and_then(|content| content.stat().ok());
        let (now, Generation { mark, origin, .. }) = (self.now, &self.generations[&id]);
        let (start, size) = (mark.offset, stat.map_or(mark.stamp.size, |stat| stat.stamp.size));
        let goal = origin.map_or(u64::MAX, |origin| size.saturating_sub(origin));
        if start >= goal || mark.packed && mark.at_end {
            return;
        }
        let older = self.generations.range(..id).filter(|(_, older)| {
            older.is_followed() && !older.mark.at_end && older.mark.family == mark.family
        });
        let older = older.map(|(&id, older)| (id, older.mark.goal()));
        for (id, goal) in older.chain([(id, goal)]).collect::<Vec<_>>() {
            while self.generations[&id].mark.offset < goal
                && !self.closed
                && self.turn(id) == Progress::More
            {}
        }
        let generation = self.generation(id);
        if generation.is_missing() && generation.mark.offset > start {
            // Its writer may not know yet that the file is deleted.
            generation.presence = Presence::Missing(now);
            self.wants_checkpoint = true;
        }
    }

    fn turn(&mut self, id: FileId) -> Progress {
        self.inherit_fragments(id);
        self.generation(id).after = None;
        let progress = loop {
            let held = self.generations[&id].decoder.held();
            match self.read_chunk(id) {
                // Sending a long line's start with each chunk would take quadratic time.
                Ok(Progress::More) if self.is_within_line(id, held) => {}
                Ok(progress) => break progress,
                Err(error) if error.kind() == io::ErrorKind::NotFound => break Progress::Lost,
                Err(error) => {
                    self.fail(id, error);
                    break Progress::End;
                }
            }
        };
        let generation = self.generation(id);
        if progress == Progress::Lost {
            (generation.confirmed, generation.mark.at_end) = (false, false);
            if generation.is_missing() {
                // It was truncated before it was deleted, so its descriptor has nothing to give.
                (generation.mark.overwritten, generation.unsaved) = (true, true);
                self.descriptors.close(id);
            }
            self.urgency = Urgency::Now;
        } else if progress == Progress::End && std::mem::take(&mut generation.moved) {
            self.wants_checkpoint = true;
            self.report_shortfall(id);
        }
        let generation = self.generation(id);
        let (before, held) = (generation.held, generation.decoder.held());
        if generation.decoder.has_lines()
            || generation.unsaved && (held <= MAX_EAGER_HALF || progress == Progress::More)
        {
            self.save(id);
        } else if generation.unsaved {
            generation.held = held;
            self.held = self.held - before + held;
            self.urgency = self.urgency.max(Urgency::Soon);
        }
        self.limit_half_lines(self.generations[&id].decoder.decoding().max_line);
        progress
    }

    /// Whether the decoder, which `held` so much before, has only made a half line longer.
    fn is_within_line(&self, id: FileId, held: usize) -> bool {
        let decoder = &self.generations[&id].decoder;
        !decoder.has_lines() && decoder.held() > held
    }

    fn read_chunk(&mut self, id: FileId) -> io::Result<Progress> {
        let generation = self.generations.get_mut(&id).expect("the caller has looked it up");
        if generation.mark.short {
            (generation.mark.at_end, generation.unsaved) = (true, true);
            self.descriptors.close(id);
            return Ok(Progress::End);
        }
        let content = self.descriptors.open(id, generation)?;
        let stamp = if content.is_packed() { content.opened.stamp } else { content.stat()?.stamp };
        let mark = &mut generation.mark;
        // The last window that is known is read again with the new bytes, and the first one after
        // them, so that a truncation at any moment cannot pass for growth.
        let start = mark.offset.saturating_sub(WINDOW as u64);
        let old = (mark.offset - start) as usize;
        let step = generation
            .decoder
            .decoding()
            .max_line
            .saturating_mul(CHUNK_PER_MAX_LINE)
            .clamp(WINDOW, CHUNK);
        self.buffer.resize(WINDOW + CHUNK.max(PROBE), 0);
        let wanted = (old + step).max((mark.print.len() - start) as usize);
        let len = content.read_at(start, &mut self.buffer[..wanted])?;
        let bytes = &self.buffer[..len];
        if !mark.print.ends_in(start, bytes)
            || !content.is_packed() && !mark.print.begins(content)?
        {
            return Ok(Progress::Lost);
        }
        let bytes = &bytes[..len.min(old + step)];
        mark.print.extend(start, bytes);
        generation.decoder.push(&bytes[old..]);
        let at_end = bytes.len() < old + step;
        generation.unsaved |= bytes.len() > old || mark.at_end != at_end;
        (mark.offset, mark.stamp, mark.at_end) = (start + bytes.len() as u64, stamp, at_end);
        mark.extent = mark
            .extent
            .max(mark.offset)
            .max(content.origin().map_or(0, |origin| stamp.size.saturating_sub(origin)));
        generation.confirmed = mark.packed || is_telling(stamp);
        if !mark.packed {
            return Ok(if at_end { Progress::End } else { Progress::More });
        }
        self.unpacking = Some(id);
        if !at_end {
            return Ok(Progress::More);
        }
        match content.ending() {
            Some(Ending::Cut) => generation.moved = false,
            Some(Ending::Damaged(cause)) => {
                let path = mark.path.display();
                self.board.report(format!(
                    "{path}: the archive is damaged after {} unpacked bytes: {cause}",
                    mark.offset
                ));
                generation.decoder.finish_record();
            }
            _ => generation.decoder.finish_record(),
        }
        self.descriptors.close(id);
        Ok(Progress::End)
    }

    /// Past the budget, the longest half lines are stored as they are.
    fn limit_half_lines(&mut self, max_line: usize) {
        while self.held > HALF_LINE_BUDGET.max(max_line.saturating_add(max_line / 2))
            && !self.closed
        {
            let Some((&id, generation)) =
                self.generations.iter_mut().max_by_key(|(_, generation)| generation.held)
            else {
                return;
            };
            generation.decoder.shed();
            if !generation.decoder.has_lines() {
                return;
            }
            self.board.report(format!(
                "{}: a line is stored in pieces, as the unfinished lines of all files took over {} MiB",
                generation.name.display(),
                HALF_LINE_BUDGET >> 20
            ));
            self.save(id);
        }
    }

    /// Before its first byte, a container's log takes over the line that a rotation has split.
    fn inherit_fragments(&mut self, id: FileId) {
        let heir = &self.generations[&id];
        if heir.mark.offset > 0
            || heir.mark.heir_of.is_some()
            || !heir.decoder.decoding().is_wrapped()
        {
            return;
        }
        let mut older = self.generations.range(..id).rev();
        let earlier = older.find(|(_, other)| {
            other.mark.kind == Kind::Read && other.mark.family == heir.mark.family
        });
        let Some((&earlier, _)) = earlier.filter(|(_, earlier)| earlier.decoder.has_fragments())
        else {
            return;
        };
        let mut decoder = std::mem::take(&mut self.generation(earlier).decoder);
        let heir = self.generation(id);
        heir.decoder.inherit(&mut decoder);
        heir.mark.heir_of = Some(earlier);
        self.generation(earlier).decoder = decoder;
        self.save(id);
        self.save(earlier);
    }

    /// A handover is two updates. If a crash came between them, both generations have the fragments.
    pub(super) fn complete_handovers(&mut self) {
        let unread = self.generations.values().filter(|generation| generation.mark.offset == 0);
        for earlier in unread.filter_map(|generation| generation.mark.heir_of).collect::<Vec<_>>() {
            if let Some(earlier) = self.generations.get_mut(&earlier) {
                Decoder::default().inherit(&mut earlier.decoder);
                earlier.unsaved = true;
            }
        }
    }
}
