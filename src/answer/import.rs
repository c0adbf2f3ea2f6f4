//! From the protocol's import to the one that is run, and from that to the reply.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use parking_lot::MutexGuard;

use super::output::Failure;
use crate::ingest::import::{Destination, Import, Imported};
use crate::ingest::{DEFAULT_MAX_LINE, Decoding};
use crate::protocol::{self, Done};
use crate::store::{Label, StreamId};
use crate::time::{self, Millis, Rules};

/// `PATH_MAX`.
const LONGEST_NAME: usize = 4096;

/// An import's settings, checked.
pub struct Planned {
    pub label: Label,
    decoding: Decoding,
    modified: Option<Millis>,
}

impl Planned {
    pub fn new(source: &protocol::Import) -> Result<Planned, Failure> {
        if !(1..=LONGEST_NAME).contains(&source.name.0.len()) {
            return Err(format!("an import's name has 1 to {LONGEST_NAME} bytes").into());
        }
        let zone = source.timezone.as_deref().map_or(Ok(None), time::parse_zone)?;
        source.time_format.as_deref().map_or(Ok(()), time::check_format)?;
        let format = source.time_format.as_deref().map(Into::into);
        let rules = Rules { zone: zone.unwrap_or_else(time::local_zone_name).into(), format };
        let encoding = source.encoding.as_deref().unwrap_or("auto");
        let (name, modified) = (Path::new(OsStr::from_bytes(&source.name.0)), source.modified);
        Ok(Planned {
            label: Label::new(
                StreamId(0),
                name.into(),
                rules,
                modified.unwrap_or_else(Millis::now),
            ),
            decoding: Decoding::new(encoding, source.format, source.strip_ansi, DEFAULT_MAX_LINE)?,
            modified,
        })
    }

    /// `stream` is one that has not been used.
    pub fn begin<'a>(
        mut self,
        stream: StreamId,
        destination: &'a dyn Destination,
        known: MutexGuard<'a, Vec<Imported>>,
    ) -> Result<Import<'a>, String> {
        self.label.stream = stream;
        Import::new(destination, known, self.label, self.decoding, self.modified)
    }
}

/// The reply to the import of `name`, which has ended with `outcome`.
pub fn imported(
    import: Import,
    name: &Path,
    outcome: Result<(), Failure>,
    warning: Option<String>,
) -> Result<Done, Failure> {
    let (lines, warnings) =
        (import.lines(), Vec::from_iter(import.warnings().into_iter().chain(warning)));
    if let Err(error) = outcome {
        let outcome = format!("{error}; lines added: {lines}");
        return Err([vec![outcome], warnings].concat().join("\n").into());
    }
    let skipped_name = import.skipped_name.filter(|earlier| **earlier != *name);
    Ok(Done {
        lines: Some(lines),
        skipped_bytes: Some(import.skipped),
        skipped_name: skipped_name.map(|name| name.as_os_str().to_owned().into()),
        warnings,
        ..Done::default()
    })
}
