//! The segments that make up a store at this moment, shared by its writer, sealer and readers.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use super::digest::{Digest, Member};
use super::error::{Error, Fault};
use super::names::{Name, Span};
use super::options::Options;
use super::segment::live::Slot;
use super::segment::{Cache, Sealed, Summary};
use super::storage::{Signature, Storage};

pub struct Shared {
    pub files: Files,
    pub catalog: Mutex<Catalog>,
    /// Signalled when `Catalog::version` goes up.
    pub changed: Condvar,
    /// Held by a verification, as each has a whole journal in memory.
    pub verifying: Mutex<()>,
}

impl Shared {
    pub fn new(files: Files, catalog: Catalog) -> Arc<Shared> {
        let (changed, verifying) = Default::default();
        Arc::new(Shared { files, catalog: Mutex::new(catalog), changed, verifying })
    }
}

/// A store's directory, and what is kept in memory of the files in it.
#[derive(Clone)]
pub struct Files {
    pub storage: Arc<dyn Storage>,
    pub cache: Arc<Cache>,
}

impl Files {
    pub fn new(storage: Arc<dyn Storage>) -> Files {
        Files { storage, cache: Arc::default() }
    }
}

/// Each line is in exactly one entry of `sealed` or `live`; a seal moves it under this one lock.
pub struct Catalog {
    pub options: Options,
    /// Oldest first, with no gap.
    pub sealed: Vec<Arc<SealedFile>>,
    /// Those that wait to be sealed, then the one that is written.
    pub live: Vec<Arc<Slot>>,
    /// Oldest first. No two have the same segment.
    pub digests: Vec<Arc<Digest>>,
    /// Counts the appends.
    pub version: u64,
}

/// A segment's file, which may be damaged or missing, and may be restored at any time.
pub struct SealedFile {
    pub span: Span,
    /// The mapping, and the file's signature when it was made.
    mapped: Mutex<Option<(Signature, Sealed)>>,
}

impl SealedFile {
    pub fn new(span: Span) -> Arc<SealedFile> {
        Arc::new(SealedFile { span, mapped: Mutex::new(None) })
    }

    /// One that is taken to be `sealed` for as long as its file has this signature.
    pub fn opened(span: Span, signature: Signature, sealed: Sealed) -> Arc<SealedFile> {
        Arc::new(SealedFile { span, mapped: Mutex::new(Some((signature, sealed))) })
    }

    /// The segment as the file is now, or `None` if an operator has given it up.
    pub fn open(&self, Files { storage, cache }: &Files) -> Result<Option<Sealed>, Error> {
        let name = Name::Segment(self.span);
        let mut mapped = self.mapped.lock();
        let signature = match storage.on("read", name, |name| storage.signature(name)) {
            Err(error) if error.is_not_found() => {
                if storage.signature(&Name::Lost(self.span).to_string()).is_ok() {
                    *mapped = None;
                    return Ok(None);
                }
                // Retention removes files under running queries, whose mappings live on.
                let segment = mapped.as_ref().map(|(_, segment)| Some(segment.clone()));
                return segment
                    .ok_or_else(|| Fault::Damaged("it is missing").in_segment(storage.path(name)));
            }
            signature => signature?,
        };
        if mapped.as_ref().is_none_or(|(known, _)| *known != signature) {
            *mapped = None;
            let bytes = storage.on("read", name, |name| storage.map(name))?;
            let segment = Sealed::open(bytes, self.span, cache)
                .map_err(|fault| storage.blame(name, fault))?;
            *mapped = Some((signature, segment));
        }
        Ok(mapped.as_ref().map(|(_, segment)| segment.clone()))
    }

    /// Its size and summary, if it was sound when it was last opened.
    pub fn known(&self) -> Option<(u64, Summary)> {
        self.mapped
            .lock()
            .as_ref()
            .map(|(signature, segment)| (signature.size, segment.segment().summary()))
    }

    /// The same, as a digest notes it.
    pub fn member(&self) -> Option<Member> {
        self.known().map(|(size, summary)| Member { span: self.span, size, summary })
    }

    /// Whether it was of an older version when it was last opened.
    pub fn is_outdated(&self) -> bool {
        self.mapped.lock().as_ref().is_some_and(|(_, segment)| segment.is_outdated())
    }
}
