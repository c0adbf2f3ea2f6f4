//! The manifest: the store's format version, and where retention has got to. Segments are numbered
//! without gaps from there, so a file that goes missing is noticed.

use super::error::{Error, Fault};
use super::names::{Name, SegmentNumber};
use super::storage::Storage;
use super::wire::{self, Output, Place};

const MAGIC: &[u8; 8] = b"oesp-man";

/// Without the manifest, a segment that was lost cannot be told from one that expired.
pub const CONSEQUENCE: &str = "any segments that had expired are reported as missing";

/// The number of the oldest segment that has not expired.
pub fn read(storage: &(dyn Storage + 'static)) -> Result<SegmentNumber, Error> {
    let bytes = match storage.on("read", Name::Manifest, |name| storage.read(name)) {
        Err(error) if error.is_not_found() => return Err(missing(storage)),
        bytes => bytes?,
    };
    let parse = || {
        Ok(SegmentNumber(
            wire::after_preamble(&bytes, MAGIC)?.record(Place::AFTER_PREAMBLE)?.count()?,
        ))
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
    let (mut bytes, mut payload) = (wire::preamble(MAGIC), Vec::new());
    payload.put_number(oldest.0);
    bytes.put_record(0, &payload);
    storage.publish(Name::Manifest, &bytes)
}
