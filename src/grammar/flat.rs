//! The fast layout: plain arrays.
//!
//! Building a grammar is mostly waiting for memory, so all is arranged to be asked for early. The
//! reverse dictionary is keyed by fingerprint, which a draft knows before it knows the children;
//! and lengths and use lists can be left for one later pass, whose reads do not wait on each other.

use super::esp::Fingerprint;
use super::pages::{huge_array, prefetch, reserve_hugely};
use super::pair_cache::PairCache;
use super::{Grammar, Layout, Side, Symbol, Use};

/// A place in a use list: a rule and a side, or the end.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Link(u32);

impl Link {
    /// Symbol 0 is a byte, so it is nobody's parent.
    const END: Link = Link(0);

    fn new(rule: Symbol, side: usize) -> Link {
        Link(rule.0 << 1 | side as u32)
    }

    fn rule(self) -> Symbol {
        Symbol(self.0 >> 1)
    }

    fn side(self) -> usize {
        (self.0 & 1) as usize
    }
}

/// What only a search needs of a symbol.
#[derive(Clone, Copy)]
struct Links {
    /// Saturates; [`Layout::length`] then adds up the children's.
    length: u32,
    last_use: Link,
    /// For each child, that child's use before this one.
    earlier_uses: [Link; 2],
}

/// The reverse dictionary: open addressing with linear probing. A rule's number is below the count
/// of slots, so a slot has bits to spare, and those hold more of its fingerprint.
struct Table {
    /// A power of two long, and 0 where vacant.
    slots: Vec<u32>,
}

impl Table {
    #[inline]
    fn mask(&self) -> u32 {
        (self.slots.len() - 1) as u32
    }

    #[inline]
    fn home(&self, fingerprint: Fingerprint) -> usize {
        (fingerprint.0 & self.mask()) as usize
    }

    /// The rule with this fingerprint that `is_it`, or the slot where that belongs.
    #[inline(always)]
    fn find(
        &self,
        fingerprint: Fingerprint,
        is_it: impl Fn(Symbol) -> bool,
    ) -> Result<Symbol, usize> {
        let mut slot = self.home(fingerprint);
        loop {
            let (entry, mask) = (self.slots[slot], self.mask());
            if entry == 0 {
                return Err(slot);
            }
            if (entry ^ fingerprint.0) & !mask == 0 && is_it(Symbol(entry & mask)) {
                return Ok(Symbol(entry & mask));
            }
            slot = (slot + 1) & mask as usize;
        }
    }

    #[inline]
    fn set(&mut self, slot: usize, fingerprint: Fingerprint, rule: Symbol) {
        self.slots[slot] = fingerprint.0 & !self.mask() | rule.0;
    }
}

/// How many steps ahead of a loop its memory is asked for.
pub(super) const LOOK_AHEAD: usize = 16;

/// A grammar in plain arrays, each by symbol, bytes included.
pub struct Flat {
    children: Vec<[Symbol; 2]>,
    fingerprints: Vec<Fingerprint>,
    /// As long as the others, except between [`Flat::intern_unlinked`] and [`Flat::link`].
    links: Vec<Links>,
    table: Table,
    /// For lookups that wait on one another, as a stream's do. The table spreads even the commonest
    /// rules over more memory than a core's own cache, and each then costs three reads in a row.
    cache: PairCache,
    /// The number of symbols at which the table grows.
    limit: usize,
}

impl Default for Flat {
    fn default() -> Flat {
        let byte = Links { length: 1, last_use: Link::END, earlier_uses: [Link::END; 2] };
        Flat {
            children: vec![[Symbol(0); 2]; Symbol::BYTES as usize],
            fingerprints: (0..=u8::MAX).map(Fingerprint::of_byte).collect(),
            links: vec![byte; Symbol::BYTES as usize],
            table: Table { slots: vec![0; 512] },
            cache: PairCache::default(),
            limit: 384,
        }
    }
}

impl Flat {
    /// Starts fetching the slot of a rule that is to be looked up.
    #[inline]
    pub(super) fn fetch_slot(&self, fingerprint: Fingerprint) {
        prefetch(&self.table.slots[self.table.home(fingerprint)]);
    }

    /// Once that slot has come, starts fetching the rule in it.
    #[inline]
    pub(super) fn fetch_rule(&self, fingerprint: Fingerprint) {
        let entry = self.table.slots[self.table.home(fingerprint)];
        let likely = (entry ^ fingerprint.0) & !self.table.mask() == 0;
        prefetch(&self.children[(entry & self.table.mask()) as usize * usize::from(likely)]);
    }

    /// As [`Layout::intern`], but lengths and uses are out of date until the next [`Flat::link`].
    #[inline(always)]
    pub(super) fn intern_unlinked(
        &mut self,
        pair: [Symbol; 2],
        fingerprint: Fingerprint,
    ) -> Symbol {
        self.lookup(pair, fingerprint).unwrap_or_else(|slot| {
            let rule = Symbol(self.children.len() as u32);
            self.table.set(slot, fingerprint, rule);
            self.children.push(pair);
            self.fingerprints.push(fingerprint);
            if self.children.len() == self.limit {
                self.grow();
            }
            rule
        })
    }

    #[inline(always)]
    fn lookup(
        &self,
        [left, right]: [Symbol; 2],
        fingerprint: Fingerprint,
    ) -> Result<Symbol, usize> {
        self.table.find(fingerprint, |rule| {
            let [first, second] = self.children[rule.index()];
            (first == left) & (second == right)
        })
    }

    #[inline]
    fn fingerprint(&self, left: Symbol, right: Symbol) -> Fingerprint {
        self.fingerprints[left.index()].join(self.fingerprints[right.index()])
    }

    #[cold]
    fn grow(&mut self) {
        let slots = self.table.slots.len();
        assert!(slots < 1 << 31, "a flat grammar holds at most 1.3 billion rules");
        // Small tables grow in longer strides, since they cost little and each stride moves all.
        let slots = if slots < 1 << 21 { (8 * slots).min(1 << 21) } else { 2 * slots };
        self.table.slots = Vec::new();
        self.table.slots = huge_array(0, slots);
        for (rule, &fingerprint) in (0..).zip(&self.fingerprints).skip(Symbol::BYTES as usize) {
            if let Some(&later) = self.fingerprints.get(rule as usize + LOOK_AHEAD) {
                self.fetch_slot(later);
            }
            let slot = self.table.find(fingerprint, |_| false).expect_err("nothing is it");
            self.table.set(slot, fingerprint, Symbol(rule));
        }
        self.limit = slots / 8 * 5;
        reserve_hugely(&mut self.children, self.limit);
        reserve_hugely(&mut self.fingerprints, self.limit);
        reserve_hugely(&mut self.links, self.limit);
    }

    /// Gives the newest rules their lengths, and enters them in their children's use lists.
    pub(super) fn link(&mut self) {
        for index in self.links.len()..self.children.len() {
            for later in self.children.get(index + LOOK_AHEAD).into_iter().flatten() {
                prefetch(&self.links[later.index().min(index - 1)]);
            }
            let mut new = Links { length: 0, last_use: Link::END, earlier_uses: [Link::END; 2] };
            for (side, child) in self.children[index].into_iter().enumerate() {
                let child = &mut self.links[child.index()];
                new.length = new.length.saturating_add(child.length);
                new.earlier_uses[side] =
                    std::mem::replace(&mut child.last_use, Link::new(Symbol(index as u32), side));
            }
            self.links.push(new);
        }
    }
}

impl Grammar for Flat {
    fn symbols(&self) -> u32 {
        self.children.len() as u32
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        self.children[rule.index()].into()
    }

    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        self.lookup([left, right], self.fingerprint(left, right)).ok()
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let mut next = self.links[symbol.index()].last_use;
        std::iter::from_fn(move || {
            let link = Some(next).filter(|&link| link != Link::END)?;
            let (parent, side) = (link.rule(), link.side());
            next = self.links[parent.index()].earlier_uses[side];
            // The next link comes while the caller looks at this one's sibling.
            prefetch(&self.links[next.rule().index()]);
            prefetch(&self.children[next.rule().index()]);
            let sibling = self.children[parent.index()][1 - side];
            Some(Use { parent, side: [Side::Left, Side::Right][side], sibling })
        })
    }
}

impl Layout for Flat {
    fn length(&self, symbol: Symbol) -> u64 {
        match self.links[symbol.index()].length {
            u32::MAX => self.children[symbol.index()].map(|child| self.length(child)).iter().sum(),
            length => length.into(),
        }
    }

    #[inline]
    fn intern(&mut self, stack: &[Symbol]) -> Symbol {
        let &[.., left, right] = stack else { panic!("a rule has two children") };
        // Most rules were born right after their newer child, so repeated text walks the array in order.
        let next = Symbol(left.0.max(right.0) + 1);
        let follows =
            self.children.get(next.index()) == Some(&[left, right]) && next.0 >= Symbol::BYTES;
        let known = if follows { Some(next) } else { self.cache.get([left, right]) };
        if let Some(rule) = known.filter(|it| it.index() < self.links.len()) {
            return rule;
        }
        let rule = self.intern_unlinked([left, right], self.fingerprint(left, right));
        if rule.index() >= self.links.len() {
            self.link();
            self.cache.keep_up_with(self.children.len());
        } else {
            self.cache.insert([left, right], rule);
        }
        rule
    }

    fn close(&mut self) {}

    fn heap_bytes(&self) -> usize {
        // Room that is reserved and untouched takes no memory.
        size_of_val(&self.children[..])
            + size_of_val(&self.fingerprints[..])
            + size_of_val(&self.links[..])
            + size_of_val(&self.table.slots[..])
            + self.cache.heap_bytes()
    }
}
