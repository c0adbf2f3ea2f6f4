//! An archive as a whole: its hosts, and reading, expiring and deleting what they have.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::DiskCache;
use super::folder::{Folder, Site};
use super::objects::{Directory, Objects};
use super::push::{self, Pushed};
use super::s3::Bucket;
use crate::store::error::Error;
use crate::store::names::{Name, Span};
use crate::store::reader::Reader;
use crate::store::sealer::encode;
use crate::store::segment::{Doomed, Sealed, Without};
use crate::time::Millis;

#[derive(Clone)]
pub struct Archive(Arc<Site>);

/// One file of sealed segments.
pub struct Archived {
    pub segments: RangeInclusive<u64>,
    pub lines: u64,
    pub raw_bytes: u64,
    pub stored_bytes: u64,
    /// The range of its lines' times, and when the last was stored.
    pub times: RangeInclusive<Millis>,
    pub stored: Millis,
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

impl Archive {
    /// Only what comes over a network is kept in `cache`.
    pub fn open(url: &str, cache: Option<DiskCache>) -> Result<Archive, Error> {
        let url = url.trim_end_matches('/');
        let (objects, pieces): (Box<dyn Objects>, _) = match url.split_once("://") {
            Some(("file", path)) if path.starts_with('/') => {
                (Box::new(Directory(path.into())), None)
            }
            Some(("s3", path)) => {
                let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
                let failed = |source| Error::Io { action: "reach", path: url.into(), source };
                (Box::new(Bucket::open(bucket, prefix).map_err(failed)?), cache)
            }
            _ => {
                return Err(Error::Refused(format!(
                    "an archive is s3://BUCKET/PREFIX or file:///PATH, and not {url}"
                )));
            }
        };
        let (tables, traffic) = Default::default();
        Ok(Archive(Arc::new(Site { url: url.into(), objects, pieces, tables, traffic })))
    }

    /// In order, and at least one.
    pub fn hosts(&self) -> Result<Vec<String>, Error> {
        let Site { url, objects, .. } = &*self.0;
        let names = objects.list("").map_err(|source| Error::Io {
            action: "list",
            path: url.into(),
            source,
        })?;
        self.0.count(0);
        let folders = names.iter().filter_map(|name| name.strip_suffix('/'));
        let mut hosts = Vec::from_iter(folders.filter(|name| is_name(name)).map(String::from));
        hosts.sort();
        if hosts.is_empty() {
            Err(Error::Refused(format!("nothing has been pushed to {url}")))
        } else {
            Ok(hosts)
        }
    }

    /// The requests that reading has made so far, and the bytes that came.
    pub fn traffic(&self) -> [u64; 2] {
        self.0.traffic.each_ref().map(|count| count.load(Relaxed))
    }

    fn folder(&self, host: &str) -> Result<Arc<Folder>, Error> {
        if !is_name(host) {
            return Err(Error::Refused(format!(
                "a host's name in an archive has letters, digits and ._- only, and {host:?} does not"
            )));
        }
        Folder::open(&self.0, host)
    }

    /// Oldest first.
    pub fn list(&self, host: &str) -> Result<Vec<Archived>, Error> {
        let listing = self.folder(host)?.listing.lock().clone();
        let archived = listing.segments().map(|it| Archived {
            segments: it.span.first.0..=it.span.last.0,
            lines: it.summary.lines,
            raw_bytes: it.summary.bytes,
            stored_bytes: it.size,
            times: it.summary.earliest..=it.summary.latest,
            stored: it.summary.last_read,
        });
        Ok(archived.collect())
    }

    /// These segments of a host, as they are now.
    pub fn read(&self, host: &str, segments: &RangeInclusive<u64>) -> Result<Reader, Error> {
        let folder = self.folder(host)?;
        let ends = |span: Span| [span.first.0, span.last.0].map(|it| segments.contains(&it));
        let is_cut = |span: Span| {
            span.first.0 <= *segments.end()
                && *segments.start() <= span.last.0
                && ends(span) != [true; 2]
        };
        if let Some(cut) = folder.listing.lock().segments().find(|it| is_cut(it.span)) {
            return Err(Error::Refused(format!(
                "segments {} are one file, which --segments cannot cut",
                cut.span
            )));
        }
        Ok(Reader { shared: folder.store(|span| ends(span)[0]) })
    }

    /// Copies what the host's folder lacks of the store in `directory`.
    pub fn push(&self, host: &str, directory: &Path) -> Result<Pushed, Error> {
        push::push(&self.folder(host)?, directory)
    }

    /// Removes a host's oldest `files`, which no later push brings back.
    pub fn expire(&self, host: &str, files: &[Archived]) -> Result<(), Error> {
        let folder = self.folder(host)?;
        let Some(last) = files.last().map(|it| *it.segments.end()) else { return Ok(()) };
        folder.survey()?;
        let mut listing = folder.listing.lock();
        listing.files.retain(|name, _| !matches!(name, Name::Segment(span) if span.last.0 <= last));
        listing.oldest.0 = listing.oldest.0.max(last + 1);
        drop(listing);
        folder.commit()
    }

    /// Rewrites each of a host's segments that has some of the lines, and returns how many those were.
    pub fn delete(&self, host: &str, doomed: &Doomed) -> Result<u64, Error> {
        let (folder, mut deleted) = (self.folder(host)?, 0);
        folder.survey()?;
        let store = folder.store(|_| true);
        let (storage, sealed) = (&*store.files.storage, store.catalog.lock().sealed.clone());
        for file in sealed {
            let (name, span) = (Name::Segment(file.span), file.span);
            let Some(old) = file.open(&store.files)? else { continue };
            let rest = Without::new(old.segment(), doomed).map_err(|it| storage.blame(name, it))?;
            if let removed @ 1.. = rest.removed {
                let bytes = encode(storage, &[(span, Arc::new(rest))], span, 1)?;
                let new = Sealed::open(Box::new(Arc::clone(&bytes)), span, &Arc::default());
                folder.stage(
                    name,
                    bytes,
                    new.map_err(|it| storage.blame(name, it))?.segment().summary(),
                );
                folder.relieve()?;
                deleted += removed;
            }
        }
        folder.commit().map(|()| deleted)
    }
}
