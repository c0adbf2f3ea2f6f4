//! One host's folder. Changes to it are staged in memory, and take effect together.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::cache::DiskCache;
use super::fetched::{Fetched, PIECE};
use super::listing::{Entry, Listing};
use super::objects::{Objects, Tag};
use crate::store::catalog::{Catalog, Files, SealedFile, Shared};
use crate::store::digest::{Digest, Member};
use crate::store::digester::Digester;
use crate::store::error::{Error, Fault};
use crate::store::names::{Name, Span};
use crate::store::options::Options;
use crate::store::segment::{Cache, Sealed, Summary, Transient};
use crate::store::storage::{Appender, Bytes, Signature, Storage};

const LISTING: &str = "listing";

/// Staged segments are uploaded once they take this much memory, and so are staged digests.
const MOST_STAGED: usize = 64 << 20;

/// What the folders of one archive share.
pub struct Site {
    pub url: String,
    pub objects: Box<dyn Objects>,
    pub pieces: Option<DiskCache>,
    pub tables: Arc<Cache>,
    /// The requests for reading, and the bytes that came.
    pub traffic: [AtomicU64; 2],
}

impl Site {
    pub fn count(&self, bytes: usize) {
        self.traffic[0].fetch_add(1, Relaxed);
        self.traffic[1].fetch_add(bytes as u64, Relaxed);
    }

    /// For a range of whole pieces.
    fn fetch(&self, key: &str, range: Range<usize>) -> io::Result<Vec<u8>> {
        let pieces = range.start / PIECE..range.end.div_ceil(PIECE);
        let kept = |piece| self.pieces.as_ref()?.get(key, piece);
        if let Some(all) = pieces.clone().map(kept).collect::<Option<Vec<_>>>() {
            return Ok(all.concat());
        }
        let bytes = self.objects.get_range(key, range.start as u64..range.end as u64)?;
        self.count(bytes.len());
        if bytes.len() != range.len() {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        for (cache, (piece, bytes)) in
            self.pieces.iter().cycle().zip(pieces.zip(bytes.chunks(PIECE)))
        {
            cache.put(key, piece, bytes);
        }
        Ok(bytes)
    }
}

pub struct Folder {
    this: Weak<Folder>,
    site: Arc<Site>,
    host: String,
    /// Its URL, for messages.
    path: PathBuf,
    /// The listing as it was read, unless there was none.
    committed: Option<(Listing, Tag)>,
    pub listing: Mutex<Listing>,
    staged: Mutex<BTreeMap<Name, Arc<[u8]>>>,
    /// The objects that it is known to have.
    present: Mutex<BTreeSet<String>>,
    /// Why a fetch has failed. No other is then tried, as each would take as long to fail.
    failure: Mutex<Option<String>>,
    /// The files whose objects were missing or too short.
    gone: Mutex<BTreeSet<Name>>,
}

impl Folder {
    pub fn open(site: &Arc<Site>, host: &str) -> Result<Arc<Folder>, Error> {
        let path = PathBuf::from(format!("{}/{host}", site.url));
        let committed = match site.objects.get(&format!("{host}/{LISTING}")) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(source) => return Err(Error::Io { action: "read", path, source }),
            Ok((bytes, tag)) => {
                site.count(bytes.len());
                let damaged = |fault: Fault| {
                    fault.in_file(path.join(LISTING), "restore an earlier version of it")
                };
                Some((Listing::read(&bytes).map_err(damaged)?, tag))
            }
        };
        let listing = committed.as_ref().map(|it| it.0.clone()).unwrap_or_default().into();
        let (site, host, (staged, present, failure, gone)) =
            (Arc::clone(site), host.into(), Default::default());
        Ok(Arc::new_cyclic(|this| Folder {
            this: this.clone(),
            site,
            host,
            path,
            committed,
            listing,
            staged,
            present,
            failure,
            gone,
        }))
    }

    pub fn exists(&self) -> bool {
        self.committed.is_some()
    }

    fn failed(&self, action: &'static str) -> impl Fn(io::Error) -> Error {
        move |source| Error::Io { action, path: self.path.clone(), source }
    }

    fn key(&self, object: &str) -> String {
        format!("{}/{object}", self.host)
    }

    /// Must come before a change. It gives the files whose objects are missing.
    pub fn survey(&self) -> Result<Vec<Name>, Error> {
        let present =
            BTreeSet::from_iter(self.site.objects.list(&self.host).map_err(self.failed("list"))?);
        let files = self.listing.lock().files.clone().into_iter();
        let missing = files
            .filter(|(name, it)| !present.contains(&it.object(*name)))
            .map(|it| it.0)
            .collect();
        *self.present.lock() = present;
        Ok(missing)
    }

    pub fn stage(&self, name: Name, bytes: Arc<[u8]>, summary: Summary) {
        let mut listing = self.listing.lock();
        let (generation, hash, size) =
            (listing.generation + 1, xxh3_64(&bytes), bytes.len() as u64);
        listing.files.insert(name, Entry { generation, hash, size, summary });
        self.staged.lock().insert(name, bytes);
    }

    pub fn withdraw(&self, name: Name) {
        self.listing.lock().files.remove(&name);
        self.staged.lock().remove(&name);
    }

    /// The `wanted` segments as a store.
    pub fn store(self: &Arc<Self>, wanted: impl Fn(Span) -> bool) -> Arc<Shared> {
        let (storage, cache): (Arc<dyn Storage>, _) = (self.clone(), Arc::clone(&self.site.tables));
        let listing = self.listing.lock().clone();
        let segments = Vec::from_iter(listing.segments().filter(|it| wanted(it.span)));
        let open = |name: &Name| match *name {
            Name::Digest(span) if segments.iter().any(|it| it.span.overlaps(span)) => {
                Digest::open(&storage, &cache, span).ok().map(Arc::new)
            }
            _ => None,
        };
        let digests = listing.files.keys().filter_map(open).collect();
        let sealed = segments.into_iter().map(|member| self.segment(member)).collect();
        let catalog =
            Catalog { options: Options::default(), sealed, live: Vec::new(), digests, version: 0 };
        Shared::new(Files { storage, cache }, catalog)
    }

    fn segment(self: &Arc<Self>, Member { span, size, summary }: Member) -> Arc<SealedFile> {
        let folder = Arc::clone(self);
        let open = move || {
            let bytes = folder
                .content(Name::Segment(span))
                .map_err(|_| Fault::Damaged("it cannot be mapped"))?;
            Ok(Sealed::open(bytes, span, &folder.site.tables)?.segment())
        };
        let transient =
            Transient::new(summary, size, Arc::clone(&self.site.tables), Box::new(open));
        SealedFile::opened(
            span,
            Signature { size, ..Signature::default() },
            Sealed::Transient(transient.into()),
        )
    }

    fn content(&self, name: Name) -> io::Result<Bytes> {
        if let Some(bytes) = self.staged.lock().get(&name) {
            return Ok(Box::new(Arc::clone(bytes)));
        }
        let entry = *self.listing.lock().files.get(&name).ok_or(ErrorKind::NotFound)?;
        let (this, key) = (self.this.clone(), self.key(&entry.object(name)));
        let fetch = move |range| {
            let this = this.upgrade().filter(|this| this.failure.lock().is_none())?;
            let note = |error: io::Error| match error.kind() {
                ErrorKind::NotFound | ErrorKind::UnexpectedEof => _ = this.gone.lock().insert(name),
                _ => *this.failure.lock() = Some(error.to_string()),
            };
            this.site.fetch(&key, range).map_err(note).ok()
        };
        Ok(Box::new(Fetched::new(entry.size as usize, Box::new(fetch))?))
    }

    fn check_reads(&self) -> Result<(), Error> {
        let failure = self.failure.lock().clone();
        failure.map_or(Ok(()), |message| Err(self.failed("read")(io::Error::other(message))))
    }

    /// Brings the digests up to date, while the staged segments are at hand.
    fn digest(self: &Arc<Self>) -> Result<(), Error> {
        let store = self.store(|_| true);
        let sound =
            Vec::from_iter(store.catalog.lock().digests.iter().map(|it| Name::Digest(it.span)));
        self.listing
            .lock()
            .files
            .retain(|name, _| !matches!(name, Name::Digest(_)) || sound.contains(name));
        let mut digester = Digester::new(store);
        while self.check_reads().and_then(|()| digester.step())? {}
        self.check_reads()
    }

    fn staged_bytes(&self, wanted: fn(&Name) -> bool) -> usize {
        self.staged.lock().iter().filter(|it| wanted(it.0)).map(|it| it.1.len()).sum()
    }

    /// An object that an interrupted attempt left is not sent again.
    fn upload(&self, wanted: fn(&Name) -> bool) -> Result<(), Error> {
        let files = Vec::from_iter(self.staged.lock().extract_if(.., |name, _| wanted(name)));
        for (name, bytes) in files {
            let Some(object) = self.listing.lock().files.get(&name).map(|it| it.object(name))
            else {
                continue;
            };
            if self.present.lock().insert(object.clone()) {
                self.site
                    .objects
                    .put(&self.key(&object), &bytes)
                    .map_err(self.failed("write to"))?;
            }
        }
        Ok(())
    }

    /// Uploads what is staged if that is much. No reader sees it yet.
    pub fn relieve(self: &Arc<Self>) -> Result<(), Error> {
        let is_segment = |name: &Name| matches!(name, Name::Segment(_));
        if self.staged_bytes(is_segment) > MOST_STAGED {
            self.digest()?;
            self.upload(is_segment)?;
            if self.staged_bytes(|_| true) > MOST_STAGED {
                self.upload(|_| true)?;
            }
        }
        Ok(())
    }

    /// Makes all changes take effect, and removes the objects that are not in force.
    pub fn commit(self: &Arc<Self>) -> Result<(), Error> {
        self.digest()?;
        self.upload(|_| true)?;
        let (listing, mut unused) = (self.listing.lock().clone(), self.present.lock().clone());
        listing.files.iter().for_each(|(&name, entry)| _ = unused.remove(&entry.object(name)));
        unused.retain(|it| {
            it.starts_with(".tmp") || it.rsplit_once('.').and_then(|it| Name::parse(it.0)).is_some()
        });
        if unused.is_empty() && self.committed.as_ref().is_some_and(|it| it.0 == listing) {
            return Ok(());
        }
        // Whoever has uploaded one of the unused objects has read an older listing, and now fails.
        let next = Listing { generation: listing.generation + 1, ..listing }.write();
        match self.site.objects.swap(
            &self.key(LISTING),
            &next,
            self.committed.as_ref().map(|it| &it.1),
        ) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                let path = self.path.display();
                return Err(Error::Refused(format!(
                    "another command changed {path} meanwhile; repeat this one"
                )));
            }
            swapped => swapped.map_err(self.failed("write to"))?,
        }
        unused.iter().try_for_each(|object| match self.site.objects.delete(&self.key(object)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            deleted => deleted.map_err(self.failed("remove an old file from")),
        })
    }
}

fn parse(name: &str) -> io::Result<Name> {
    Ok(Name::parse(name).ok_or(ErrorKind::NotFound)?)
}

/// As much of it as reading and digesting need.
impl Storage for Folder {
    fn directory(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.listing.lock().files.keys().map(ToString::to_string).collect())
    }

    fn signature(&self, name: &str) -> io::Result<Signature> {
        let size = self.listing.lock().files.get(&parse(name)?).ok_or(ErrorKind::NotFound)?.size;
        Ok(Signature { size, ..Signature::default() })
    }

    fn read(&self, _: &str) -> io::Result<Vec<u8>> {
        Err(ErrorKind::Unsupported.into())
    }

    fn map(&self, name: &str) -> io::Result<Bytes> {
        self.content(parse(name)?)
    }

    fn open(&self, _: &str, _: u64) -> io::Result<Box<dyn Appender>> {
        Err(ErrorKind::Unsupported.into())
    }

    fn rename(&self, _: &str, _: &str) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        parse(name).map(|name| self.withdraw(name))
    }

    fn sync_directory(&self) -> io::Result<()> {
        Ok(())
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        parse(name).map(|name| self.stage(name, bytes.into(), Summary::EMPTY))
    }

    fn blame(&self, name: Name, fault: Fault) -> Error {
        let object = self.listing.lock().files.get(&name).map(|it| it.object(name));
        let path = self.path.join(object.unwrap_or_default());
        if self.gone.lock().contains(&name) {
            let cause = "it is missing or cut short; if the archive was changed just now, repeat the command";
            return Error::Io { action: "read", path, source: io::Error::other(cause) };
        }
        let remedy = "remove it, and push again while its host still has those lines";
        self.check_reads().err().unwrap_or_else(|| fault.in_file(path, remedy))
    }

    fn has_manifest(&self) -> bool {
        false
    }
}
