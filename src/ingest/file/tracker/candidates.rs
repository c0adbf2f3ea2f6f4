//! The files that are still unexplained once the generations have been confirmed, and their order.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::generation::Generation;
use super::ledger::Ledger;
use super::scan::{Claim, Scan};
use crate::ingest::file::bookmark::{Kind, PROBE};
use crate::ingest::file::content::{Content, Length};
use crate::ingest::file::fingerprint::Fingerprint;
use crate::ingest::file::names::{self, Age, Naming, Rotation};
use crate::ingest::file::survey::{Found, Place, Role, Searches};

/// A file that no generation has a firm claim on, or that is only a copy.
pub struct Candidate {
    pub at: Place,
    /// Of its first [`PROBE`] bytes.
    pub probe: Fingerprint,
    /// Of the part of those bytes that comes before any NULs which may yet be filled.
    pub certain: Fingerprint,
    /// `None` for an archive, like `origin`.
    pub length: Option<Length>,
    pub origin: Option<u64>,
    /// It is an archive that breaks off within those bytes.
    pub cut: bool,
    /// Kept open while descriptors are spare, in case it is deleted before its turn.
    pub content: Option<Content>,
}

impl Candidate {
    fn unopened(at: Place) -> Self {
        let (probe, certain) = Default::default();
        Self { at, probe, certain, length: None, origin: Some(0), cut: false, content: None }
    }

    fn of(at: Place, file: &Found, mut content: Content, buffer: &mut [u8]) -> io::Result<Self> {
        let len = content.read_written(0, buffer)?;
        // The first byte of a zstd archive is a `(`.
        let zstd = file.path.extension().is_some_and(|ending| ending == "zst");
        let bytes = &buffer[..if zstd && len == 1 && !content.is_packed() { 0 } else { len }];
        let probe = Fingerprint::of(bytes);
        let gap = if content.is_packed() { None } else { content.first_nul(0, bytes)? };
        Ok(Self {
            at,
            certain: gap.map_or_else(|| probe.clone(), |gap| Fingerprint::of(&bytes[..gap.max(1)])),
            probe,
            length: content.length()?,
            origin: content.origin(),
            cut: content.is_cut(),
            content: Some(content),
        })
    }

    pub fn is_packed(&self) -> bool {
        self.origin.is_none()
    }
}

/// Reads the start of each candidate. Each family's are together: the rotated files by age, then
/// the live one, then its backups.
pub fn probe(ledger: &Ledger, scan: &mut Scan, searches: &Searches) -> Vec<Candidate> {
    let incomplete = ledger.families_where(Generation::is_missing);
    let is_candidate = |&at: &Place| {
        let file = scan.survey.file(at);
        match scan.claims[at] {
            Claim::None if file.role >= Role::Related => {
                let in_transit = file.path.extension().is_some_and(|ending| ending == "tmp");
                in_transit
                    || incomplete.contains(&file.family)
                    || searches.contains_key(&file.family)
            }
            Claim::None | Claim::Outdated(_) => true,
            Claim::Firm(id) => match ledger[id].bookmark.kind {
                Kind::CopyOf(original) => ledger.get(original).is_some_and(Generation::is_missing),
                _ => false,
            },
        }
    };
    let places = scan.survey.places().filter(is_candidate).collect();
    let order = oldest_first(ledger, scan, places, Backups::AfterLive);
    let (mut spare, mut buffer) = (ledger.descriptors.spare(), Vec::new());
    let mut opener = scan.opener();
    let probe = |at| {
        let file = opener.survey.file(at);
        if file.role == Role::Similar {
            return Some(Candidate::unopened(at));
        }
        buffer.resize(PROBE, 0);
        let mut candidate =
            opener.inspect(at, |content| Candidate::of(at, file, content, &mut buffer))?;
        candidate.content = candidate.content.filter(|content| spare > 0 && !content.is_packed());
        spare -= usize::from(candidate.content.is_some());
        Some(candidate)
    };
    // Newest first: if the live file is found truncated, the copy that is read after it is whole.
    let mut candidates: Vec<_> = order.into_iter().rev().filter_map(probe).collect();
    candidates.reverse();
    candidates
}

/// Where files such as `app.log.tmp` stand among the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Backups {
    /// For taking over a generation, the live file has the better claim.
    AfterLive,
    /// As new generations, they were written before it.
    BeforeLive,
}

/// Orders files by family, and within one by age.
pub fn oldest_first(
    ledger: &Ledger,
    scan: &Scan,
    places: Vec<Place>,
    backups: Backups,
) -> Vec<Place> {
    let mut files: Vec<_> =
        places.into_iter().map(|at| (series_of(scan.survey.file(at)), at)).collect();
    // Of two names for one generation, the shorter is the unpacked one.
    files.sort_by_key(|&(_, at)| &scan.survey.file(at).path);
    files.sort_by(|((a, _), _), ((b, _), _)| a.cmp(b));
    let any_rotated = files.iter().any(|((_, rotation), _)| rotation.is_some());
    let (live_times, last_rotated) = if any_rotated {
        (scan.survey.live_times(), last_rotated(ledger, scan))
    } else {
        Default::default()
    };
    let mut order = Vec::new();
    for series in files.chunk_by(|((a, _), _), ((b, _), _)| a == b) {
        let family = &*series[0].0.0;
        let (mut rotated, mut others) = (Vec::new(), Vec::new());
        for ((_, rotation), at) in series {
            let file = scan.survey.file(*at);
            match rotation {
                Some(rotation) if rotation.age != Age::Backup => {
                    rotated.push((file.rotated_as(rotation), *at))
                }
                Some(_) => others.push((if backups == Backups::AfterLive { 2 } else { 0 }, *at)),
                None => others.push((u8::from(file.is_live()), *at)),
            }
        }
        let earlier = last_rotated
            .get(family)
            .and_then(|file| Some(file.rotated_as(file.rotation.as_ref()?)));
        order.extend(names::oldest_first(rotated, earlier, live_times.get(family).copied()));
        others.sort_by_key(|&(rank, _)| rank);
        order.extend(others.into_iter().map(|(_, at)| at));
    }
    order
}

/// The live path among whose files this one is ordered, and what its name says there. Files with no
/// live one beside them form no family, but their names still tell their order.
fn series_of(file: &Found) -> (PathBuf, Option<Rotation>) {
    if file.rotation.is_none() {
        let mut readings = names::readings(names::file_name(&file.path)).into_iter();
        if let Some((live, rotation)) = readings.find(|(_, name)| name.naming == Naming::Suffix) {
            return (file.path.with_file_name(OsStr::from_bytes(&live)), Some(rotation));
        }
    }
    (file.family.to_path_buf(), file.rotation.clone())
}

/// For each family, the file of the latest rotated generation that is known.
fn last_rotated<'a>(ledger: &Ledger, scan: &'a Scan) -> FxHashMap<&'a Path, &'a Found> {
    let rotated = ledger
        .iter()
        .filter(|(_, generation)| generation.is_followed() && generation.bookmark.rotated);
    let files =
        rotated.filter_map(|(_, generation)| scan.survey.place_of(&generation.bookmark.inode));
    files.map(|at| scan.survey.file(at)).map(|file| (&*file.family, file)).collect()
}
