//! What can go wrong with an index.

use std::io;
use std::ops::Range;

use crate::grammar::Malformed;

/// Why an operation on an [`Index`](super::Index) failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The reader or writer failed.
    #[error(transparent)]
    Io(#[from] io::Error),

    /// The input does not start as an index file does.
    #[error("not an oesp index; make one with `oespctl index build`")]
    NotAnIndex,

    /// The file was an index, and has been cut short or changed.
    #[error("the index is damaged ({reason}); restore a copy or build it again")]
    Corrupt {
        /// Which check failed.
        reason: &'static str,
    },

    /// The file is sound, and in a format that only a later release reads.
    #[error(
        "the index has format version {version}, and this release reads up to {}; upgrade oesp",
        super::file::VERSION
    )]
    NewerVersion {
        /// The file's format version.
        version: u32,
    },

    /// A range to extract is not within the text.
    #[error("bytes {range:?} are not within the text, which has {length} bytes")]
    OutOfRange {
        /// The range that was asked for.
        range: Range<u64>,
        /// The length of the text.
        length: u64,
    },

    /// The grammar has reached its limit of 2^30 symbols, which takes at least a GiB of text
    /// that does not repeat. The index stays valid.
    #[error("the index is full after {length} bytes; split the input over several indexes")]
    Full {
        /// The length of the text that is indexed.
        length: u64,
    },
}

impl From<Malformed> for Error {
    fn from(Malformed(reason): Malformed) -> Error {
        Error::Corrupt { reason }
    }
}
