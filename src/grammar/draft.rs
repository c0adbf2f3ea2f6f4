//! Parsing in two steps, for two threads.
//!
//! Cuts depend on fingerprints alone, so a line's tree can be worked out with no grammar at hand.
//! That draft is most of the work. What is left for the grammar's owner is a lookup for each node.

use super::esp::{Builder, Fingerprint};
use super::flat::LOOK_AHEAD;
use super::line::LineParser;
use super::{Flat, Symbol};

/// A node of a draft. Nodes are numbered in order from 256 up, as a grammar's rules are.
#[derive(Clone, Copy)]
struct Node {
    children: [Symbol; 2],
    fingerprint: Fingerprint,
}

/// As a left child, makes the node the next of `Draft::known` instead of a pair.
const KNOWN: Symbol = Symbol(u32::MAX);

/// The parse trees of some lines, with no node looked up yet.
#[derive(Default)]
pub struct Draft {
    /// In post-order.
    nodes: Vec<Node>,
    /// The phrases, words and tokens whose trees were in earlier drafts, end to end. The right child
    /// of such a node is its length.
    known: Vec<u8>,
    /// For each line, its root and the number of nodes up to its end.
    lines: Vec<(Symbol, u32)>,
}

/// Makes one draft after another, remembering the fingerprints of words from each to the next.
#[derive(Default)]
pub struct Drafter {
    parser: LineParser,
    /// The nodes of earlier drafts, and of the last.
    earlier: u32,
    last: usize,
}

impl Drafter {
    /// `lines` are not empty, and have a few megabytes in all at most.
    pub fn draft<'a>(&mut self, lines: impl Iterator<Item = &'a [u8]>) -> Draft {
        if self.earlier > u32::MAX / 2 {
            *self = Drafter::default();
        }
        let draft =
            Draft { nodes: Vec::with_capacity(self.last + self.last / 4), ..Draft::default() };
        let mut recorder = Recorder { draft, earlier: self.earlier };
        for line in lines {
            let root = self.parser.parse(line, &mut recorder);
            recorder.draft.lines.push((recorder.in_draft(root), recorder.draft.nodes.len() as u32));
        }
        self.last = recorder.draft.nodes.len();
        self.earlier += self.last as u32;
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
    fn join(&mut self, stack: &[Symbol], fingerprint: Fingerprint) -> Symbol {
        let &[.., left, right] = stack else { panic!("a rule has two children") };
        self.add(Node { children: [self.in_draft(left), self.in_draft(right)], fingerprint })
    }

    fn end_tree(&mut self) {}

    #[inline]
    fn reuse(&mut self, symbol: &mut Symbol, text: &[u8]) {
        if (Symbol::BYTES..Symbol::BYTES + self.earlier).contains(&symbol.0) {
            self.draft.known.extend_from_slice(text);
            let children = [KNOWN, Symbol(text.len() as u32)];
            *symbol = self.add(Node { children, fingerprint: Fingerprint::default() });
        }
    }
}

/// Enters a draft's lines in a grammar, one at a time.
pub struct Entry<'a> {
    draft: &'a Draft,
    lines: std::slice::Iter<'a, (Symbol, u32)>,
    known: &'a [u8],
    /// The grammar's symbol for each byte, and for each node so far.
    symbols: Vec<Symbol>,
}

impl Draft {
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + self.known.len() + size_of_val(&self.lines[..])
    }

    pub fn enter(&self) -> Entry<'_> {
        let mut symbols = Vec::with_capacity(Symbol::BYTES as usize + self.nodes.len());
        symbols.extend((0..Symbol::BYTES).map(Symbol));
        Entry { draft: self, lines: self.lines.iter(), known: &self.known, symbols }
    }
}

impl Entry<'_> {
    /// Has the effect of `parser.parse` on the next line, except that the grammar can be searched
    /// only after the last. Only the flat layout can take a node without the stack around it.
    pub fn next_line(&mut self, grammar: &mut Flat, parser: &mut LineParser) -> Symbol {
        let (nodes, &(root, end)) =
            (&self.draft.nodes, self.lines.next().expect("each line was drafted"));
        for index in self.symbols.len() - Symbol::BYTES as usize..end as usize {
            if let Some(later) = nodes.get(index + 2 * LOOK_AHEAD) {
                grammar.fetch_slot(later.fingerprint);
                grammar.fetch_rule(nodes[index + LOOK_AHEAD].fingerprint);
            }
            let symbol = match nodes[index] {
                Node { children: [KNOWN, length], .. } => {
                    let text =
                        self.known.split_off(..length.index()).expect("its text was added with it");
                    parser.parse_part(text, grammar)
                }
                Node { children, fingerprint } => grammar.intern_unlinked(
                    children.map(|child| self.symbols[child.index()]),
                    fingerprint,
                ),
            };
            self.symbols.push(symbol);
        }
        if self.lines.len() == 0 {
            grammar.link();
        }
        self.symbols[root.index()]
    }
}
