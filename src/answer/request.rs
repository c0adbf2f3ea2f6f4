//! Which requests a store alone can answer.

use super::inventory::inventory;
use super::output::{Failure, Output};
use super::query;
use crate::protocol::{Done, Request, Status};
use crate::query::Engine;
use crate::store::Reader;

pub const NEEDS_A_DAEMON: &str =
    "this command needs the oespd of this host, and not --data-dir, --archive or --host";

pub fn read_store(
    engine: &Engine,
    request: Request,
    output: &mut dyn Output,
) -> Result<Done, Failure> {
    let store = engine.store();
    match request {
        Request::Query(asked) => Ok(query::run(engine, *asked, output)?),
        Request::Cat { sources, escape } => Ok(query::cat(engine, sources, escape, output)?),
        Request::Status {} => {
            let state = if store.has_writer() { "running" } else { "stopped" }.into();
            Ok(Done { status: Some(Status { state, ..store_status(store) }), ..Done::default() })
        }
        Request::Sources {} => Ok(Done { sources: inventory(store, output)?, ..Done::default() }),
        Request::Verify {} => {
            let (files, errors) = store.verify();
            errors.iter().try_for_each(|error| output.damage(error.to_string()))?;
            Ok(Done { files: Some(files as u64), ..Done::default() })
        }
        Request::Sync {}
        | Request::Seal {}
        | Request::Reload {}
        | Request::Import(_)
        | Request::Delete(_) => Err(NEEDS_A_DAEMON.into()),
    }
}

/// All that the store itself can say.
pub fn store_status(store: &Reader) -> Status {
    let warnings = store.damage().iter().map(ToString::to_string).collect();
    let totals = store.totals();
    Status {
        version: env!("CARGO_PKG_VERSION").into(),
        data_dir: store.directory().to_string_lossy().into(),
        lines: totals.lines,
        raw_bytes: totals.raw_bytes,
        unsaved_bytes: totals.unsaved_bytes,
        stored_bytes: totals.stored_bytes,
        segments: totals.segments,
        outdated_segments: totals.outdated_segments,
        live_bytes: totals.live_bytes,
        live_memory_bytes: totals.live_memory,
        warnings,
        ..Status::default()
    }
}
