//! Keeps the digests in step with the sealed segments, one short step at a time.
//!
//! Each new segment gets a digest of its own, and neighbours of like size are merged, as a binary
//! counter carries. So a search asks a few digests for the newest segments, and one for each 128 others.

use std::ops::Range;
use std::sync::Arc;

use super::catalog::{SealedFile, Shared};
use super::digest::{self, Digest, Member};
use super::error::Error;
use super::names::{Name, Span};

/// With fewer segments than this, a search of each takes less time than starting the client does.
pub const FEWEST_SEGMENTS: usize = 8;

/// These bound the memory of a merge, and the work of rebuilding one digest.
const MOST_MEMBERS: usize = 128;
const LARGEST: u64 = 20 << 20;

pub struct Digester {
    shared: Arc<Shared>,
    /// Segments that are too damaged to be digested. Queries report them.
    bad: Vec<Member>,
    /// Digests that are out of the catalog, and yet to be removed.
    obsolete: Vec<Span>,
}

impl Digester {
    pub fn new(shared: Arc<Shared>) -> Digester {
        Digester { shared, bad: Vec::new(), obsolete: Vec::new() }
    }

    /// Returns whether there was anything to do. After an error it can be repeated.
    pub fn step(&mut self) -> Result<bool, Error> {
        self.remove_obsolete()?;
        let catalog = self.shared.catalog.lock();
        let (sealed, digests) = (catalog.sealed.clone(), catalog.digests.clone());
        drop(catalog);
        let mut places = Vec::new();
        for digest in &digests {
            let (valid, place) = valid_run(digest, &sealed);
            if digest.is_damaged() || valid.is_empty() {
                return self.discard(&[digest.span]).map(|()| true);
            } else if valid.len() < digest.members.len() {
                return self.replace(&[digest.span], digest::combine((digest, valid), None));
            }
            places.push(place..place + valid.len());
        }
        for (pair, places) in digests.windows(2).zip(places.windows(2)) {
            let ([older, newer], [a, b]) = (pair, places) else { continue };
            let fits = a.len() + b.len() <= MOST_MEMBERS && older.size() + newer.size() <= LARGEST;
            if a.end == b.start && a.len() <= b.len() && fits {
                let merged = digest::combine((older, 0..a.len()), Some((newer, 0..b.len())));
                return self.replace(&[older.span, newer.span], merged);
            }
        }
        let is_wanted = |&(place, file): &(usize, &Arc<SealedFile>)| {
            !places.iter().any(|covered| covered.contains(&place))
                && !file.is_outdated()
                && file.member().is_some_and(|member| !self.bad.contains(&member))
        };
        match sealed.iter().enumerate().find(is_wanted) {
            Some((_, file)) if sealed.len() >= FEWEST_SEGMENTS => self.add(file),
            _ => Ok(false),
        }
    }

    fn add(&mut self, file: &SealedFile) -> Result<bool, Error> {
        let before = file.member();
        let opened = file.open(&self.shared.files).ok().flatten().zip(file.member());
        match opened.map(|(sealed, member)| digest::of_segment(member, sealed.segment())) {
            Some(Ok(made)) => self.replace(&[], Some(made)),
            _ => {
                self.bad.extend(before);
                Ok(true)
            }
        }
    }

    /// With nothing `made`, one of the old is damaged, and the next step sees to that.
    fn replace(&mut self, old: &[Span], made: Option<(Span, Vec<u8>)>) -> Result<bool, Error> {
        let Some((span, bytes)) = made else { return Ok(true) };
        let files = &self.shared.files;
        let new = (files.storage.publish(Name::Digest(span), &bytes))
            .and_then(|()| Digest::open(&files.storage, &files.cache, span))
            .inspect_err(|_| self.obsolete.push(span))?;
        let digests = &mut self.shared.catalog.lock().digests;
        digests.retain(|digest| !old.contains(&digest.span));
        let place = digests.partition_point(|digest| digest.span.first < span.first);
        digests.insert(place, Arc::new(new));
        self.obsolete.extend(old.iter().filter(|&&old| old != span));
        Ok(true)
    }

    /// Removes each digest that has a segment as it no longer is, and so may have deleted text.
    pub fn discard_stale(&mut self) -> Result<(), Error> {
        let catalog = self.shared.catalog.lock();
        let is_stale =
            |it: &&Arc<Digest>| valid_run(it, &catalog.sealed).0.len() < it.members.len();
        let stale: Vec<_> = catalog.digests.iter().filter(is_stale).map(|it| it.span).collect();
        drop(catalog);
        self.discard(&stale)
    }

    fn discard(&mut self, spans: &[Span]) -> Result<(), Error> {
        self.shared.catalog.lock().digests.retain(|digest| !spans.contains(&digest.span));
        self.obsolete.extend(spans);
        self.remove_obsolete()
    }

    fn remove_obsolete(&mut self) -> Result<(), Error> {
        while let Some(&span) = self.obsolete.last() {
            self.shared.files.storage.discard(Name::Digest(span))?;
            self.obsolete.pop();
        }
        Ok(())
    }
}

/// The longest run of a digest's members that still are such files, and where in `sealed` that begins.
fn valid_run(digest: &Digest, sealed: &[Arc<SealedFile>]) -> (Range<usize>, usize) {
    let (mut best, mut start, mut expected) = ((0..0, 0), 0, 0);
    for (at, (member, _)) in digest.members.iter().enumerate() {
        let place = sealed.partition_point(|file| file.span.first < member.span.first);
        if std::mem::replace(&mut expected, place + 1) != place {
            start = at;
        }
        if sealed.get(place).and_then(|file| file.member()) != Some(*member) {
            start = at + 1;
        } else if at - start >= best.0.len() {
            best = (start..at + 1, place - (at - start));
        }
    }
    best
}
