//! The OESP-index over any bytes: a compressed text that is searched while it grows.

mod engine;
mod error;
mod file;
mod occurrences;

use std::fmt;
use std::io::{self, Read, Write};
use std::ops::Range;

use engine::Engine;
pub use error::Error;
use file::{Contents, Encoder, Tree};
pub use occurrences::Occurrences;

/// A push checks for room this often, assuming the worst of each piece: a rule for every byte.
const PUSH_PIECE: usize = 64 << 10;

/// How an index holds its grammar in memory. Both give the same answers and the same tree on disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    /// Plain arrays: twice as fast to build and more to search, in about four times the memory.
    Flat,
    /// The paper's bit string, wavelet tree and keyless hash table.
    #[default]
    Succinct,
}

/// How the parser decides where to cut the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Landmarks {
    /// At local maxima of a hash: faster and smaller on ordinary text.
    #[default]
    Hashed,
    /// By the paper's alphabet reduction, whose bounds hold for every text.
    Reduction,
}

/// The settings of an index. They are saved with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// How the grammar is held in memory.
    pub layout: Layout,
    /// Where the text is cut.
    pub landmarks: Landmarks,
}

/// An online self-index: it takes a text piece by piece, keeps only a grammar of it, and between
/// any two pieces finds any substring and gives back any range.
///
/// Its size follows how much of the text is new, not how long the text is, so it suits revision
/// histories, genome collections and the like.
///
/// ```
/// use oesp::Index;
///
/// let mut index = Index::default();
/// index.push(b"abra")?;
/// index.push(b"cadabra")?;
/// assert_eq!(index.count(b"a"), 5);
/// assert_eq!(index.locate(b"abra").collect::<Vec<_>>(), [0, 7]);
///
/// let mut file = Vec::new();
/// index.save(&mut file)?;
/// let mut index = Index::load(file.as_slice())?;
/// index.push(b"!")?;
///
/// let mut text = Vec::new();
/// index.extract(6..12, &mut text)?;
/// assert_eq!(text, b"dabra!");
/// # Ok::<(), oesp::index::Error>(())
/// ```
pub struct Index {
    options: Options,
    engine: Box<dyn Engine>,
}

impl Index {
    /// An index of the empty text.
    pub fn new(options: Options) -> Index {
        let engine = engine::build(options, Tree::default().steps());
        Index { options, engine: engine.expect("the empty tree is well formed") }
    }

    /// Appends `bytes` to the text. How the text is divided into pushes changes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Full`], after appending as much as [`Index::len`] then shows.
    pub fn push(&mut self, bytes: &[u8]) -> Result<(), Error> {
        bytes.chunks(PUSH_PIECE).try_for_each(|piece| self.engine.push(piece))
    }

    /// The length of the text in bytes.
    pub fn len(&self) -> u64 {
        self.engine.length()
    }

    /// Whether the text is empty.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The settings that the index was made with.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The memory that the index takes.
    pub fn heap_bytes(&self) -> usize {
        self.engine.heap_bytes()
    }

    /// How often `pattern` occurs, overlapping occurrences included; never, if it is empty. The
    /// time depends on the rules that hold the pattern, not on the count.
    pub fn count(&self, pattern: &[u8]) -> u64 {
        self.locate(pattern).remaining()
    }

    /// The offsets at which `pattern` occurs, ascending; none, if it is empty.
    pub fn locate(&self, pattern: &[u8]) -> Occurrences {
        self.engine.locate(pattern)
    }

    /// Writes `range` of the text to `output`, in pieces of bounded size.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`] before anything is written, or [`Error::Io`].
    pub fn extract(&self, range: Range<u64>, mut output: impl Write) -> Result<(), Error> {
        if range.start > range.end || range.end > self.len() {
            return Err(Error::OutOfRange { range, length: self.len() });
        }
        Ok(self.engine.extract(range, &mut output)?)
    }

    /// Writes the index in a format that every later release reads.
    ///
    /// # Errors
    ///
    /// Those of `output`.
    pub fn save(&self, output: impl Write) -> io::Result<()> {
        let mut encoder = Encoder::default();
        self.engine.encode(&mut encoder);
        Contents { options: self.options, tree: encoder.finish() }.write(output)
    }

    /// Reads all of `input` as a saved index, which can then be searched and appended to. The time
    /// is linear in the size of the file, and no input makes it panic.
    ///
    /// # Errors
    ///
    /// [`Error::NotAnIndex`], [`Error::Corrupt`], [`Error::NewerVersion`] or [`Error::Io`].
    pub fn load(input: impl Read) -> Result<Index, Error> {
        let Contents { options, tree } = Contents::read(input)?;
        Ok(Index { options, engine: engine::build(options, tree.steps())? })
    }
}

impl Default for Index {
    fn default() -> Index {
        Index::new(Options::default())
    }
}

/// Writing is pushing, so that [`io::copy`] indexes a reader.
impl Write for Index {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PUSH_PIECE)];
        self.engine.push(piece).map_err(io::Error::other)?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Index");
        fields.field("options", &self.options).field("len", &self.len()).finish_non_exhaustive()
    }
}
