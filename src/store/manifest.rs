//! The manifest: the store's format version, and where retention has got to. Segments are numbered
//! without gaps from there, so a file that goes missing is noticed.

use std::hash::{BuildHasher, RandomState};

use super::error::{Error, Fault};
use super::names::{Name, SegmentNumber};
use super::record::{self, Kind, Place};
use super::storage::Storage;
use crate::codec::Output;

const KIND: Kind = Kind { magic: b"oesp-man", versions: 1..=1 };

/// Without the manifest, a segment that was lost cannot be told from one that expired.
pub const CONSEQUENCE: &str = "any segments that had expired are reported as missing";

pub struct Manifest {
    /// The number of the oldest segment that has not expired.
    pub oldest: SegmentNumber,
    /// Tells this store from others in an archive. An older release wrote none.
    pub id: Option<u64>,
}

pub fn read(storage: &(dyn Storage + 'static)) -> Result<Manifest, Error> {
    let bytes = match storage.on("read", Name::Manifest, |name| storage.read(name)) {
        Err(error) if error.is_not_found() => return Err(missing(storage)),
        bytes => bytes?,
    };
    let parse = || {
        let mut fields = record::read(&mut KIND.open(&bytes)?.1, Place::AFTER_PREAMBLE)?;
        Ok(Manifest { oldest: SegmentNumber(fields.count()?), id: fields.number().ok() })
    };
    let remedy =
        format!("remove it, and oespd makes a new one; no lines are lost, but {CONSEQUENCE}");
    parse().map_err(|fault: Fault| fault.in_file(storage.path(Name::Manifest), remedy))
}

pub fn missing(storage: &(dyn Storage + 'static)) -> Error {
    let remedy = format!("restore it, or oespd makes a new one when it starts and {CONSEQUENCE}");
    Fault::Damaged("it is missing").in_file(storage.path(Name::Manifest), remedy)
}

pub fn write(storage: &(dyn Storage + 'static), oldest: SegmentNumber) -> Result<(), Error> {
    let (mut bytes, mut payload) = (KIND.preamble(), Vec::new());
    payload.put_number(oldest.0);
    let id = read(storage).ok().and_then(|old| old.id);
    payload.put_number(id.unwrap_or_else(|| RandomState::new().hash_one(()) | 1 << 63));
    record::append(&mut bytes, 0, &payload);
    storage.publish(Name::Manifest, &bytes)
}
