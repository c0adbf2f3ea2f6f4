//! Asking the store about earlier imports.

use std::collections::HashSet;
use std::ops::Range;

use crate::store::{Error, Filter, Grain, Reader, StreamId};

/// Every stream that has lines.
pub fn streams(store: &Reader) -> Result<HashSet<StreamId>, Error> {
    let mut streams = HashSet::new();
    for part in store.snapshot().parts {
        streams.extend(
            part.open()?
                .map(|view| view.labels())
                .transpose()?
                .into_iter()
                .flatten()
                .map(|label| label.stream),
        );
    }
    Ok(streams)
}

/// Gives `sink` a range of a stream's text, in order. Returns whether the store had all of it.
pub fn read(
    store: &Reader,
    stream: StreamId,
    mut wanted: Range<u64>,
    mut sink: impl FnMut(&[u8]) -> Result<(), String>,
) -> Result<bool, Box<dyn std::error::Error>> {
    let mut text = Vec::new();
    for part in store.snapshot().parts {
        let Some(view) = part.open()? else { continue };
        if wanted.is_empty() || view.labels()?.iter().all(|label| label.stream != stream) {
            continue;
        }
        let mut cursor = view.cursor(wanted.end - wanted.start)?;
        for block in view.select(&Filter::Everything, None, Grain::Blocks)?.blocks {
            let (start, end) = (block.offset.0, wanted.end.min(block.end_offset().0));
            if (start..end).contains(&wanted.start) && view.label(&block)?.stream == stream {
                cursor.read(&block, &mut text)?;
                sink(&text[(wanted.start - start) as usize..(end - start) as usize])?;
                wanted.start = end;
            }
        }
    }
    Ok(wanted.is_empty())
}

/// Whether a stream has `text` at offset `start`; `None` if the store has too little of it to tell.
pub fn equals(store: &Reader, stream: StreamId, start: u64, mut text: &[u8]) -> Option<bool> {
    let (range, mut differs) = (start..start + text.len() as u64, false);
    let compare = |stored: &[u8]| {
        differs = !text.starts_with(stored);
        text = text.strip_prefix(stored).ok_or("it differs")?;
        Ok(())
    };
    let whole = read(store, stream, range, compare).unwrap_or(false);
    (whole || differs).then_some(whole)
}
