//! Copying a store's sealed segments to its folder of an archive.

use std::path::Path;
use std::sync::Arc;

use super::folder::Folder;
use super::listing::Listing;
use crate::store::catalog::Files;
use crate::store::digest::Member;
use crate::store::error::Error;
use crate::store::manifest;
use crate::store::names::{Name, SegmentNumber, Span};
use crate::store::reader::Reader;
use crate::store::segment::Sealed;
use crate::store::storage::Storage;

#[derive(Default)]
pub struct Pushed {
    /// Files, and their bytes.
    pub added: u64,
    pub replaced: u64,
    pub bytes: u64,
    pub warnings: Vec<String>,
    /// Of the local segments that could not be read.
    pub damage: Vec<Error>,
}

/// What is to become of a local file.
#[derive(Debug, PartialEq)]
enum Verdict {
    /// The archive has its lines, or has let them go.
    Leave,
    /// It takes the place of these, if any.
    Copy(Vec<Span>),
    /// It has lines that were deleted from the archive, and must not bring them back.
    Withhold,
}

/// `theirs` are the archived files that overlap it.
fn judge(own: &Member, theirs: &[Member], oldest: SegmentNumber) -> Verdict {
    let numbers = |span: Span| span.last.0 - span.first.0 + 1;
    let is_covered = theirs.iter().map(|it| numbers(it.span)).sum::<u64>() == numbers(own.span);
    let lines: u64 = theirs.iter().map(|it| it.summary.lines).sum();
    if own.span.last < oldest || theirs.iter().any(|it| it == own || !own.span.contains(it.span)) {
        Verdict::Leave
    } else if is_covered && own.summary.lines > lines {
        Verdict::Withhold
    } else if is_covered && own.summary.lines == lines && theirs.len() > 1 {
        // It is a merge of those. They stay, as a reader may have shared them out among its tasks.
        Verdict::Leave
    } else {
        Verdict::Copy(theirs.iter().map(|it| it.span).collect())
    }
}

/// Two stores differ in when they began a segment, even if one is a copy that has since gone its own way.
fn is_same_store(listing: &Listing, id: Option<u64>, own: &[Member]) -> bool {
    let shared = listing.segments().filter_map(|theirs| {
        let place = own.binary_search_by_key(&theirs.span.first, |it| it.span.first).ok()?;
        let own = own[place];
        (own.span == theirs.span).then_some(own.summary.first_read == theirs.summary.first_read)
    });
    let shared = Vec::from_iter(shared);
    let is_unused = listing.store.is_none() && listing.files.is_empty();
    if shared.is_empty() {
        is_unused || id.is_some() && id == listing.store
    } else {
        !shared.contains(&false)
    }
}

pub fn push(folder: &Arc<Folder>, directory: &Path) -> Result<Pushed, Error> {
    // Journals are not copied, so damage to one is no concern here.
    let (Reader { shared: local }, _) = Reader::open(directory)?;
    let (mut pushed, mut own) = (Pushed::default(), Vec::new());
    let sealed = local.catalog.lock().sealed.clone();
    for file in &sealed {
        match file.open(&local.files) {
            Ok(_) => own.extend(file.member()),
            Err(error) => pushed.damage.push(error),
        }
    }
    let manifest = manifest::read(&*local.files.storage).ok();
    let (id, listing) = (manifest.as_ref().and_then(|it| it.id), folder.listing.lock().clone());
    // A store from before ids that has sealed nothing cannot be told from another, and has nothing to copy.
    if !(is_same_store(&listing, id, &own) || own.is_empty() && id.is_none()) {
        return Err(Error::Refused(format!(
            "{} holds the segments of another store; if this one is new, a clone or was restored from a \
             backup, give it a name of its own with --name",
            folder.directory().display()
        )));
    }
    let missing = folder.survey()?;
    for member in own.iter().filter(|it| missing.contains(&Name::Segment(it.span))) {
        folder.withdraw(Name::Segment(member.span));
    }
    let archived = Vec::from_iter(folder.listing.lock().segments());
    let next = listing
        .segments()
        .last()
        .map_or(SegmentNumber::FIRST, |it| it.span.last.next())
        .max(listing.oldest);
    if let Some(oldest) = manifest.map(|it| it.oldest).filter(|&oldest| oldest > next) {
        let (first, last) = (next.0, oldest.0 - 1);
        pushed.warnings.push(format!(
            "segments {first} to {last} expired before they were pushed, and the archive lacks them"
        ));
    }
    for member in &own {
        let theirs = &archived[archived.partition_point(|it| it.span.last < member.span.first)..];
        let theirs = &theirs[..theirs.partition_point(|it| it.span.overlaps(member.span))];
        match judge(member, theirs, listing.oldest) {
            Verdict::Leave => {}
            Verdict::Withhold => pushed.warnings.push(format!(
                "segment {} has lines that were deleted from the archive; run that delete here too",
                member.span
            )),
            Verdict::Copy(old) => copy(folder, &local.files, member.span, &old, &mut pushed)?,
        }
    }
    if folder.exists() || pushed.added > 0 {
        folder.listing.lock().store = id.or(listing.store);
        folder.commit()?;
    }
    Ok(pushed)
}

fn copy(
    folder: &Arc<Folder>,
    local: &Files,
    span: Span,
    old: &[Span],
    pushed: &mut Pushed,
) -> Result<(), Error> {
    let name = Name::Segment(span);
    let bytes: Arc<[u8]> = match local.storage.on("read", name, |name| local.storage.read(name)) {
        // It has just been merged or has expired, which the next push sees to.
        Err(error) if error.is_not_found() => return Ok(()),
        bytes => bytes?.into(),
    };
    let sealed = Sealed::open(Box::new(Arc::clone(&bytes)), span, &Arc::default());
    match sealed.and_then(|sealed| Ok(sealed.check().map(|()| sealed.segment().summary())?)) {
        Err(fault) => pushed.damage.push(local.storage.blame(name, fault)),
        Ok(summary) => {
            *if old.is_empty() { &mut pushed.added } else { &mut pushed.replaced } += 1;
            pushed.bytes += bytes.len() as u64;
            old.iter().for_each(|&span| folder.withdraw(Name::Segment(span)));
            folder.stage(name, bytes, summary);
        }
    }
    folder.relieve()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::segment::Summary;

    #[test]
    fn each_line_is_archived_once_and_a_deleted_one_never_returns() {
        let file = |first, last, lines, size| {
            let span = Span { first: SegmentNumber(first), last: SegmentNumber(last) };
            Member { span, size, summary: Summary { lines, ..Summary::EMPTY } }
        };
        let (one, two) = (file(1, 1, 10, 5), file(2, 2, 10, 5));
        let verdict = |own, theirs: &[Member]| judge(&own, theirs, SegmentNumber::FIRST);
        let replacing =
            |theirs: &[Member]| Verdict::Copy(theirs.iter().map(|it| it.span).collect());
        assert_eq!(verdict(one, &[]), replacing(&[]));
        assert_eq!(verdict(one, &[one]), Verdict::Leave);
        assert_eq!(verdict(file(1, 1, 10, 4), &[one]), replacing(&[one]), "an upgrade");
        assert_eq!(verdict(file(1, 1, 9, 5), &[one]), replacing(&[one]), "a deletion");
        assert_eq!(verdict(file(1, 1, 11, 5), &[one]), Verdict::Withhold);
        assert_eq!(verdict(file(1, 2, 20, 7), &[one, two]), Verdict::Leave, "a merge");
        assert_eq!(verdict(file(1, 2, 19, 7), &[one, two]), replacing(&[one, two]));
        assert_eq!(verdict(file(1, 3, 30, 7), &[one, two]), replacing(&[one, two]));
        assert_eq!(verdict(one, &[file(1, 2, 20, 7)]), Verdict::Leave);
        assert_eq!(judge(&one, &[], SegmentNumber(2)), Verdict::Leave);
    }
}
