//! A live segment's grammar and blocks, and adding lines to them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::index::LineIndex;
use crate::codec::Output;
use crate::grammar::{Entry, Flat, Layout, LineParser, Succinct, Symbol};
use crate::store::block::{
    self, BLOCK_SIZE, Block, ByteOffset, Label, LineNumber, Packed, StreamId,
};
use crate::store::limits::LONGEST_PARSED_LINE;
use crate::store::options::LayoutKind;
use crate::store::segment::contract::Summary;
use crate::store::segment::sketch;
use crate::time::{LineTime, Millis};

pub enum AnyLayout {
    Flat(Box<Flat>),
    Succinct(Box<Succinct>),
}

/// Evaluates `$body` with `$name` bound to whichever layout `$any` refers to.
macro_rules! with_layout {
    ($any:expr, $name:ident => $body:expr) => {
        match $any {
            $crate::store::segment::live::AnyLayout::Flat($name) => $body,
            $crate::store::segment::live::AnyLayout::Succinct($name) => $body,
        }
    };
}
pub(in crate::store) use with_layout;

/// A block's lines.
pub struct Body {
    pub content: Content,
    /// Each line's time, as a signed change from the one before.
    pub times: Vec<u8>,
    last_time: Millis,
    /// How often that has changed.
    changes: usize,
}

pub enum Content {
    Roots(Vec<Symbol>),
    Packed(Box<Packed>),
}

impl Body {
    pub fn roots(&self) -> &[Symbol] {
        match &self.content {
            Content::Roots(roots) => roots,
            Content::Packed(_) => &[],
        }
    }
}

/// One line, ready to be added.
pub struct Line {
    pub stored: Stored,
    pub bytes: u32,
}

pub enum Stored {
    Root(Symbol),
    Packed(Vec<u8>),
}

/// Where a stream's next line goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub line: LineNumber,
    pub offset: ByteOffset,
    /// The last time that was written in the stream or stamped on it, which lines without one inherit.
    pub written: Option<Millis>,
}

/// A line that has not ended yet.
pub struct Half {
    pub label: Label,
    pub position: Position,
    /// Without a newline.
    pub text: Vec<u8>,
    pub time: Millis,
}

/// Lines with no time share one while they are read within this many milliseconds of it, so a
/// stream's times take a few bytes a second at most.
const SHARED_TIME: u64 = 1000;

/// A block's first few such times are exact, so that quiet streams are in order among themselves.
const EXACT_TIMES: usize = 4;

pub struct Live {
    grammar: AnyLayout,
    /// Shared with snapshots, and copied if it changes under one.
    labels: Arc<Vec<Label>>,
    /// In the order in which they were begun; shared likewise.
    blocks: Arc<Vec<Block>>,
    /// One for each of `blocks`.
    bodies: Vec<Body>,
    /// Each stream's last block.
    last_blocks: FxHashMap<StreamId, usize>,
    pub(super) index: LineIndex,
    pub halves: BTreeMap<StreamId, Arc<Half>>,
    summary: Summary,
    /// The heap taken by packed lines and times.
    extra_bytes: usize,
}

impl Live {
    pub fn new(layout: LayoutKind) -> Live {
        Live {
            grammar: match layout {
                LayoutKind::Flat => AnyLayout::Flat(Box::default()),
                LayoutKind::Succinct => AnyLayout::Succinct(Box::default()),
            },
            labels: Arc::default(),
            blocks: Arc::default(),
            bodies: Vec::new(),
            last_blocks: FxHashMap::default(),
            index: LineIndex::default(),
            halves: BTreeMap::new(),
            summary: Summary::EMPTY,
            extra_bytes: 0,
        }
    }

    pub fn grammar(&self) -> &AnyLayout {
        &self.grammar
    }

    pub fn grammar_mut(&mut self) -> &mut AnyLayout {
        &mut self.grammar
    }

    pub fn labels(&self) -> &Arc<Vec<Label>> {
        &self.labels
    }

    pub fn blocks(&self) -> &Arc<Vec<Block>> {
        &self.blocks
    }

    pub fn body(&self, block: &Block) -> &Body {
        &self.bodies[block.index as usize]
    }

    /// The roots of `lines`, which are a block or a part of one.
    pub fn roots(&self, lines: &Block) -> &[Symbol] {
        let skipped = lines.first_line.0 - self.blocks[lines.index as usize].first_line.0;
        &self.body(lines).roots()[skipped as usize..][..lines.lines as usize]
    }

    pub fn summary(&self) -> Summary {
        self.summary
    }

    pub fn heap_bytes(&self) -> usize {
        let blocks = self.blocks.len() * (size_of::<Block>() + size_of::<Body>());
        let roots = self.summary.lines as usize * size_of::<Symbol>();
        let grammar = with_layout!(&self.grammar, grammar => grammar.heap_bytes());
        grammar + self.index.heap_bytes() + blocks + roots + self.extra_bytes
    }

    /// Puts a line's text into the grammar, or packs it if it is too long for that.
    pub fn parse(
        &mut self,
        text: &[u8],
        draft: Option<&mut Entry>,
        parser: &mut LineParser,
    ) -> Line {
        let stored = match (&mut self.grammar, draft) {
            _ if text.len() > LONGEST_PARSED_LINE => Stored::Packed(block::pack(text)),
            (AnyLayout::Flat(flat), Some(draft)) => Stored::Root(draft.next_line(flat, parser)),
            (any, _) => {
                Stored::Root(with_layout!(any, grammar => parser.parse(text, &mut **grammar)))
            }
        };
        Line { stored, bytes: text.len() as u32 }
    }

    /// Adds the line at `position` of a stream, and moves that on.
    pub fn push(
        &mut self,
        label: &Label,
        position: &mut Position,
        line: Line,
        time: LineTime,
        read: Millis,
    ) {
        position.written = match (time, position.written) {
            (LineTime::Stamped(time), Some(last)) if last.second() == time.second() => Some(last),
            (LineTime::Written(time) | LineTime::Stamped(time), _) => Some(time),
            (LineTime::Unknown, last) => last,
        };
        let index =
            self.open_block(label, &line).unwrap_or_else(|| self.begin_block(label, *position));
        let Body { last_time, changes, .. } = self.bodies[index];
        let shares = changes >= EXACT_TIMES && last_time.0.abs_diff(read.0) < SHARED_TIME;
        position.line.0 += 1;
        position.offset.0 += u64::from(line.bytes);
        self.add_line(
            index,
            line,
            position.written.unwrap_or(if shares { last_time } else { read }),
            read,
        );
    }

    /// Notes that the newline of the stream's last line is not in its source.
    pub fn mark_unterminated(&mut self, stream: StreamId, position: &mut Position) {
        Arc::make_mut(&mut self.blocks)[self.last_blocks[&stream]].unterminated = true;
        position.offset.0 -= 1;
        self.summary.bytes -= 1;
    }

    /// The block that `line` may join.
    fn open_block(&self, label: &Label, line: &Line) -> Option<usize> {
        let index = *self.last_blocks.get(&label.stream)?;
        let block = &self.blocks[index];
        let closed = block.bytes >= BLOCK_SIZE || block.unterminated;
        let fits =
            matches!(line.stored, Stored::Root(_)) && self.labels[block.label as usize] == *label;
        (fits && !closed).then_some(index)
    }

    fn begin_block(&mut self, label: &Label, position: Position) -> usize {
        let index = self.blocks.len();
        let previous =
            self.last_blocks.insert(label.stream, index).map(|last| self.blocks[last].label);
        let label =
            previous.filter(|&known| self.labels[known as usize] == *label).unwrap_or_else(|| {
                Arc::make_mut(&mut self.labels).push(label.clone());
                self.labels.len() as u32 - 1
            });
        Arc::make_mut(&mut self.blocks).push(Block {
            index: index as u32,
            label,
            first_line: position.line,
            lines: 0,
            offset: position.offset,
            bytes: 0,
            earliest: Summary::EMPTY.earliest,
            latest: Summary::EMPTY.latest,
            unterminated: false,
            packed: false,
        });
        self.bodies.push(Body {
            content: Content::Roots(Vec::new()),
            times: Vec::new(),
            last_time: Millis(0),
            changes: 0,
        });
        index
    }

    fn add_line(&mut self, index: usize, line: Line, time: Millis, read: Millis) {
        let (block, summary) = (&mut Arc::make_mut(&mut self.blocks)[index], &mut self.summary);
        let Body { content, times, last_time, changes } = &mut self.bodies[index];
        let before = times.capacity();
        times.put_signed(time.0.wrapping_sub(last_time.0));
        *changes += usize::from(std::mem::replace(last_time, time) != time);
        self.extra_bytes += times.capacity() - before;
        match (line.stored, content) {
            (Stored::Root(root), Content::Roots(roots)) => {
                self.index.add(root, block);
                roots.push(root);
            }
            (Stored::Packed(frame), content) => {
                let sketch = sketch::of_packed(&frame, line.bytes);
                self.index.packed.push(index);
                self.extra_bytes += frame.len() + sketch.len();
                (*content, block.packed) =
                    (Content::Packed(Box::new(Packed { frame, sketch })), true);
            }
            (Stored::Root(_), Content::Packed(_)) => unreachable!("a packed line fills its block"),
        }
        block.lines += 1;
        block.bytes += line.bytes;
        (block.earliest, block.latest) = (block.earliest.min(time), block.latest.max(time));
        *summary = Summary {
            lines: summary.lines + 1,
            bytes: summary.bytes + u64::from(line.bytes),
            first_read: summary.first_read.min(read),
            last_read: summary.last_read.max(read),
            earliest: summary.earliest.min(time),
            latest: summary.latest.max(time),
        };
    }
}
