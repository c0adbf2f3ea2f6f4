//! `sources`: what is stored, from the segments' directories alone.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::protocol::StoredSource;
use crate::query::Observer;
use crate::store::{Block, Error, Filter, Grain, Part, Reader};

/// The largest on disk first.
pub fn inventory(store: &Reader, observer: &mut dyn Observer) -> io::Result<Vec<StoredSource>> {
    let mut all = HashMap::new();
    for part in store.snapshot().parts {
        add(&part, &mut all).or_else(|error| observer.damage(error.to_string()))?;
        observer.check()?;
    }
    let mut all = Vec::from_iter(all.into_values());
    all.sort_by_cached_key(|it| (Reverse((it.stored_bytes, it.raw_bytes)), it.path.0.clone()));
    Ok(all)
}

fn add(part: &Part, all: &mut HashMap<Arc<Path>, StoredSource>) -> Result<(), Error> {
    let Some(view) = part.open()? else { return Ok(()) };
    let blocks = view.select(&Filter::Everything, None, Grain::Blocks)?.blocks;
    let weight = |blocks: &[Block]| blocks.iter().map(|it| view.weight(it)).sum::<Result<f64, _>>();
    let (size, whole) = (part.stored_bytes() as f64, weight(&blocks)?);
    for blocks in blocks.chunk_by(Block::shares_label) {
        let source =
            all.entry(view.label(&blocks[0])?.name).or_insert_with_key(|name| StoredSource {
                path: name.as_os_str().to_owned().into(),
                first: blocks[0].earliest,
                last: blocks[0].latest,
                ..StoredSource::default()
            });
        source.stored_bytes += (size * weight(blocks)? / whole).round() as u64;
        for block in blocks {
            source.lines += u64::from(block.lines);
            source.raw_bytes += block.end_offset().0 - block.offset.0;
            (source.first, source.last) =
                (source.first.min(block.earliest), source.last.max(block.latest));
        }
    }
    Ok(())
}
