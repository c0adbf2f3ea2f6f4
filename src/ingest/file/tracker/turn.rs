//! One turn of one generation: its next bytes are checked, decoded and emitted.

use std::io;

use super::generation::Generation;
use super::ledger::Ledger;
use super::outbox::Urgency;
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::{Kind, PROBE};
use crate::ingest::file::content::{Content, Ending, without_trailing_nuls};
use crate::ingest::file::fingerprint::WINDOW;

/// What a file gives in one turn: enough to spread the cost of a turn, and still within the cache.
const CHUNK: usize = 256 << 10;
/// A small line limit makes many pieces of a chunk, and those yet to come are in each bookmark.
const CHUNK_PER_MAX_LINE: usize = 16;
/// A half line longer than this is not sent again with each append, but with the next scan.
const MAX_EAGER_HALF: usize = 64 << 10;
/// The memory for the half lines of all files, unless one line may take more.
const HALF_LINE_BUDGET: usize = 24 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    More,
    End,
    /// There is more, behind NULs that may yet be filled.
    Gap,
    /// The file no longer holds the generation.
    Lost,
}

pub fn take_turn(ledger: &mut Ledger, id: StreamId, buffer: &mut Vec<u8>) -> Progress {
    inherit_fragments(ledger, id);
    ledger[id].after = None;
    let progress = loop {
        let held = ledger[id].decoder.held();
        let result = read_chunk(ledger, id, buffer);
        let decoder = &ledger[id].decoder;
        match result {
            // Sending a long line's start with each chunk would take quadratic time.
            Ok(Progress::More) if !decoder.has_lines() && decoder.held() > held => {}
            Ok(progress) => break progress,
            Err(error) if error.kind() == io::ErrorKind::NotFound => break Progress::Lost,
            Err(error) => {
                ledger.fail(id, error);
                break Progress::End;
            }
        }
    };
    let generation = &mut ledger[id];
    match progress {
        Progress::Lost => {
            (generation.confirmed, generation.bookmark.at_end) = (false, false);
            if generation.is_missing() {
                // It was truncated before it was deleted, so its descriptor has nothing to give.
                (generation.bookmark.overwritten, generation.unsaved) = (true, true);
                ledger.descriptors.close(id);
            }
            ledger.outbox.want_scan(Urgency::Now);
        }
        Progress::Gap => ledger.outbox.want_scan(Urgency::Soon),
        Progress::End if std::mem::take(&mut generation.moved) => {
            ledger.outbox.want_checkpoint();
            ledger.report_shortfall(id);
        }
        Progress::End | Progress::More => {}
    }
    let Generation { decoder, unsaved, .. } = &ledger[id];
    let max_line = decoder.decoding().max_line;
    if decoder.has_lines()
        || *unsaved && (decoder.held() <= MAX_EAGER_HALF || progress == Progress::More)
    {
        ledger.save(id);
    } else if *unsaved {
        ledger.count_held(id);
        ledger.outbox.want_scan(Urgency::Soon);
    }
    limit_half_lines(ledger, max_line);
    progress
}

fn read_chunk(ledger: &mut Ledger, id: StreamId, buffer: &mut Vec<u8>) -> io::Result<Progress> {
    if ledger[id].bookmark.short {
        (ledger[id].bookmark.at_end, ledger[id].unsaved) = (true, true);
        ledger.descriptors.close(id);
        return Ok(Progress::End);
    }
    let (generation, content) = ledger.open(id)?;
    let progress = decode_next(generation, content, buffer)?;
    if progress == Progress::End && generation.bookmark.packed {
        let ending = content.ending().cloned();
        ledger.descriptors.close(id);
        let generation = &mut ledger[id];
        if ending == Some(Ending::Cut) {
            generation.moved = false;
        } else {
            generation.decoder.finish_record();
        }
        if let Some(Ending::Damaged(cause)) = ending {
            let (path, offset) = (generation.bookmark.path.display(), generation.bookmark.offset);
            let damage =
                format!("{path}: the archive is damaged after {offset} unpacked bytes: {cause}");
            ledger.outbox.board.report(damage);
        }
    }
    Ok(progress)
}

/// Gives the decoder the bytes that follow the offset, if the file still has those before it.
fn decode_next(
    generation: &mut Generation,
    content: &mut Content,
    buffer: &mut Vec<u8>,
) -> io::Result<Progress> {
    let packed = content.is_packed();
    let revision = if packed { content.opened.revision } else { content.stat()?.revision };
    let Generation { bookmark, decoder, gaps, .. } = generation;
    // The last window that is known is read again with the new bytes, and the first one after them,
    // so that a truncation at any moment cannot pass for growth.
    let start = bookmark.offset.saturating_sub(WINDOW as u64);
    let old = (bookmark.offset - start) as usize;
    let step = decoder.decoding().max_line.saturating_mul(CHUNK_PER_MAX_LINE).clamp(WINDOW, CHUNK);
    buffer.resize(WINDOW + CHUNK.max(PROBE), 0);
    let wanted = (old + step).max((bookmark.fingerprint.len() - start) as usize);
    let len = content.read_at(start, &mut buffer[..wanted])?;
    let read = &buffer[..len];
    if !bookmark.fingerprint.ends_in(start, read)
        || !packed && !bookmark.fingerprint.begins(content)?
    {
        return Ok(Progress::Lost);
    }

    let available = len.min(old + step);
    let end = if packed {
        content.written_part(start, read)?.clamp(old, available)
    } else {
        let open_from =
            gaps.final_below().saturating_sub(start).clamp(old as u64, available as u64);
        let unsure = &read[open_from as usize..available];
        content
            .first_nul(start + open_from, unsure)?
            .map_or(available, |nul| open_from as usize + nul)
    };
    bookmark.fingerprint.extend(start, &read[..end]);
    decoder.push(&read[old..end]);
    (bookmark.offset, bookmark.revision) = (start + end as u64, revision);
    bookmark.extent =
        bookmark.extent.max(start + without_trailing_nuls(read).len().max(end) as u64);
    let at_nul = !packed && end < available;
    let progress = match end < old + step {
        true if at_nul && bookmark.extent > bookmark.offset => Progress::Gap,
        true => Progress::End,
        false => Progress::More,
    };
    let at_end = progress == Progress::End;
    generation.unsaved |= end > old || bookmark.at_end != at_end;
    bookmark.at_end = at_end;
    if at_end {
        generation.reserved = at_nul;
    } else if let Some(origin) = content.origin().filter(|_| !generation.reserved) {
        // So that bytes which are destroyed before their turn are known to be lost.
        let size = revision.size.saturating_sub(origin);
        if size > bookmark.extent && content.has_text_at(size - 1)? {
            bookmark.extent = size;
        }
    }
    generation.confirmed = packed || revision.shows_next_write() && !generation.reserved && !at_nul;
    Ok(progress)
}

/// Past the budget, the longest half lines are stored as they are.
fn limit_half_lines(ledger: &mut Ledger, max_line: usize) {
    let budget = HALF_LINE_BUDGET.max(max_line.saturating_add(max_line / 2));
    while ledger.held() > budget && !ledger.outbox.is_closed() {
        let Some((id, _)) = ledger.iter().max_by_key(|(_, generation)| generation.held) else {
            return;
        };
        ledger[id].decoder.shed();
        if !ledger[id].decoder.has_lines() {
            return;
        }
        ledger.outbox.board.report(format!(
            "{}: a line is stored in pieces, as the unfinished lines of all files took over {} MiB",
            ledger[id].name.display(),
            HALF_LINE_BUDGET >> 20
        ));
        ledger.save(id);
    }
}

/// Before its first byte, a container's log takes over the line that a rotation has split.
fn inherit_fragments(ledger: &mut Ledger, id: StreamId) {
    let Generation { bookmark, decoder, .. } = &ledger[id];
    if bookmark.offset > 0 || bookmark.fragments_from.is_some() || !decoder.decoding().is_wrapped()
    {
        return;
    }
    let earlier = ledger.earlier(id).rfind(|(_, other)| other.bookmark.kind == Kind::Read);
    let Some((earlier, _)) = earlier.filter(|(_, earlier)| earlier.decoder.has_fragments()) else {
        return;
    };
    let mut decoder = std::mem::take(&mut ledger[earlier].decoder);
    ledger[id].decoder.inherit(&mut decoder);
    ledger[id].bookmark.fragments_from = Some(earlier);
    ledger[earlier].decoder = decoder;
    ledger.save(id);
    ledger.save(earlier);
}
