//! A fixed string to search for.

use std::borrow::Cow;

/// Bytes that must appear in a row, perhaps in either ASCII case. Never empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Needle {
    /// In lower case if `ignore_case` is set.
    bytes: Vec<u8>,
    ignore_case: bool,
}

impl Needle {
    pub fn new(bytes: &[u8]) -> Option<Needle> {
        (!bytes.is_empty()).then(|| Needle { bytes: bytes.to_vec(), ignore_case: false })
    }

    pub fn ignoring_case(mut self) -> Needle {
        self.bytes.make_ascii_lowercase();
        self.ignore_case = self.bytes.iter().any(u8::is_ascii_lowercase);
        self
    }

    /// The same for a range of it, which is not empty.
    pub fn part(&self, range: std::ops::Range<usize>) -> Needle {
        let part = Needle { bytes: self.bytes[range].to_vec(), ignore_case: false };
        if self.ignore_case { part.ignoring_case() } else { part }
    }

    pub fn is_in(&self, text: &[u8]) -> bool {
        memchr::memmem::find(&self.folded(text), self.bytes()).is_some()
    }

    /// The text in the case in which its bytes are compared.
    pub fn folded<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        if self.ignore_case { text.to_ascii_lowercase().into() } else { text.into() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether `byte` may stand at `position`.
    #[inline]
    pub fn accepts(&self, position: usize, byte: u8) -> bool {
        self.bytes[position] == if self.ignore_case { byte.to_ascii_lowercase() } else { byte }
    }

    /// The upper-case letter that may stand at `position` in place of the needle's own byte.
    pub fn other_case(&self, position: usize) -> Option<u8> {
        let byte = self.bytes[position];
        (self.ignore_case && byte.is_ascii_lowercase()).then(|| byte.to_ascii_uppercase())
    }
}
