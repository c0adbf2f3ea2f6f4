//! The names of a store's files.

use std::fmt;

/// Segments are numbered from 1 as they are begun. A journal has its segment's number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SegmentNumber(pub u64);

impl SegmentNumber {
    pub const FIRST: SegmentNumber = SegmentNumber(1);

    pub fn next(self) -> SegmentNumber {
        SegmentNumber(self.0 + 1)
    }
}

/// The segments that one file holds: more than one if they were merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub first: SegmentNumber,
    pub last: SegmentNumber,
}

impl Span {
    pub fn overlaps(self, other: Span) -> bool {
        self.first <= other.last && other.first <= self.last
    }

    pub fn contains(self, other: Span) -> bool {
        self.first <= other.first && other.last <= self.last
    }
}

impl From<SegmentNumber> for Span {
    fn from(number: SegmentNumber) -> Span {
        Span { first: number, last: number }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:010}", self.first.0)?;
        if self.last == self.first { Ok(()) } else { write!(f, "-{:010}", self.last.0) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    Manifest,
    Journal(SegmentNumber),
    Segment(Span),
    Digest(Span),
    /// An operator's word that these segments are gone for good.
    Lost(Span),
}

/// Ends the name of a file that is still being written.
pub const TEMPORARY: &str = ".tmp";

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Name::Manifest => write!(f, "manifest"),
            Name::Journal(number) => write!(f, "{}.journal", Span::from(number)),
            Name::Segment(span) => write!(f, "{span}.seg"),
            Name::Digest(span) => write!(f, "{span}.digest"),
            Name::Lost(span) => write!(f, "{span}.lost"),
        }
    }
}

impl Name {
    /// `None` for a file that is not the store's, which is left alone.
    pub fn parse(text: &str) -> Option<Name> {
        let name = text.split_once('.').map_or(Some(Name::Manifest), |(numbers, kind)| {
            let (first, last) = numbers.split_once('-').unwrap_or((numbers, numbers));
            let number = |digits: &str| {
                digits
                    .parse()
                    .ok()
                    .filter(|number| (1..1 << 60).contains(number))
                    .map(SegmentNumber)
            };
            let span = Span { first: number(first)?, last: number(last)? };
            match kind {
                _ if span.first > span.last => None,
                "journal" => Some(Name::Journal(span.first)),
                "seg" => Some(Name::Segment(span)),
                "digest" => Some(Name::Digest(span)),
                _ => Some(Name::Lost(span)),
            }
        })?;
        (name.to_string() == text).then_some(name)
    }
}
