//! Parsing in two steps, for two threads.
//!
//! Cuts depend on fingerprints alone, so a line's tree can be worked out with no grammar at hand.
//! That draft is most of the work. What is left for the grammar's owner is a lookup for each node.

use super::esp::Builder;
use super::line::LineParser;
use super::{Flat, Layout, Symbol};

/// A node of a draft. Nodes are numbered in order from 256 up, as a grammar's rules are.
#[derive(Clone, Copy)]
enum Node {
    Pair(Symbol, Symbol),
    /// A range of `Draft::words`: a phrase, word or token whose tree was in an earlier draft.
    Word(u32, u32),
}

/// The parse trees of some lines, with no node looked up yet.
#[derive(Default)]
pub struct Draft {
    /// In post-order.
    nodes: Vec<Node>,
    words: Vec<u8>,
    /// For each line, its root and the number of nodes up to its end.
    lines: Vec<(Symbol, u32)>,
}

/// Makes one draft after another, remembering the fingerprints of words from each to the next.
#[derive(Default)]
pub struct Drafter {
    parser: LineParser,
    /// The nodes of earlier drafts.
    earlier: u32,
}

impl Drafter {
    /// `lines` are not empty, and have a few megabytes in all at most.
    pub fn draft<'a>(&mut self, lines: impl Iterator<Item = &'a [u8]>) -> Draft {
        if self.earlier > u32::MAX / 2 {
            *self = Drafter::default();
        }
        let mut recorder = Recorder { draft: Draft::default(), earlier: self.earlier };
        for line in lines {
            let root = self.parser.parse(line, &mut recorder);
            recorder.draft.lines.push((recorder.in_draft(root), recorder.draft.nodes.len() as u32));
        }
        self.earlier += recorder.draft.nodes.len() as u32;
        recorder.draft
    }
}

/// The parser's symbols go on rising from one draft to the next, which shows those that are stale.
struct Recorder {
    draft: Draft,
    earlier: u32,
}

impl Recorder {
    #[inline]
    fn in_draft(&self, symbol: Symbol) -> Symbol {
        if symbol.0 < Symbol::BYTES { symbol } else { Symbol(symbol.0 - self.earlier) }
    }

    #[inline]
    fn add(&mut self, node: Node) -> Symbol {
        self.draft.nodes.push(node);
        Symbol(Symbol::BYTES + self.earlier + self.draft.nodes.len() as u32 - 1)
    }
}

impl Builder for Recorder {
    #[inline]
    fn join(&mut self, stack: &[Symbol]) -> Symbol {
        let &[.., left, right] = stack else { panic!("a rule has two children") };
        self.add(Node::Pair(self.in_draft(left), self.in_draft(right)))
    }

    fn end_tree(&mut self) {}

    #[inline]
    fn reuse(&mut self, symbol: &mut Symbol, text: &[u8]) {
        if (Symbol::BYTES..Symbol::BYTES + self.earlier).contains(&symbol.0) {
            let start = self.draft.words.len() as u32;
            self.draft.words.extend_from_slice(text);
            *symbol = self.add(Node::Word(start, start + text.len() as u32));
        }
    }
}

/// How many nodes ahead a lookup's memory is asked for.
const LOOK_AHEAD: usize = 12;

/// Enters a draft's lines in a grammar, one at a time.
pub struct Entry<'a> {
    draft: &'a Draft,
    lines: std::slice::Iter<'a, (Symbol, u32)>,
    /// The grammar's symbol for each byte, and for each node so far.
    symbols: Vec<Symbol>,
}

impl Draft {
    pub fn enter(&self) -> Entry<'_> {
        let mut symbols = Vec::with_capacity(Symbol::BYTES as usize + self.nodes.len());
        symbols.extend((0..Symbol::BYTES).map(Symbol));
        Entry { draft: self, lines: self.lines.iter(), symbols }
    }
}

impl Entry<'_> {
    /// Has the effect of `parser.parse` on the next line. Only the flat layout can take a node
    /// without the stack around it.
    pub fn next_line(&mut self, grammar: &mut Flat, parser: &mut LineParser) -> Symbol {
        let &(root, end) = self.lines.next().expect("each line was drafted");
        for index in self.symbols.len() - Symbol::BYTES as usize..end as usize {
            if let Some(&Node::Pair(left, right)) = self.draft.nodes.get(index + LOOK_AHEAD) {
                // If a child has no symbol yet, any pair that is in the cache will do.
                let ready = left.max(right).index() < self.symbols.len();
                let pair = std::hint::select_unpredictable(ready, [left, right], [Symbol(0); 2]);
                grammar.prefetch(pair.map(|child| self.symbols[child.index()]));
            }
            let node = self.draft.nodes[index];
            let symbol = match node {
                Node::Pair(left, right) => {
                    grammar.intern(&[self.symbols[left.index()], self.symbols[right.index()]])
                }
                Node::Word(start, end) => {
                    parser.parse_part(&self.draft.words[start as usize..end as usize], grammar)
                }
            };
            self.symbols.push(symbol);
        }
        self.symbols[root.index()]
    }
}
