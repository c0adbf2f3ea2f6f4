//! Counting the lines of a block that hold a needle, from its codes and without building them.

use super::bits::BitReader;
use super::code::Code;
use super::fields::Numbers;
use super::numbers;
use super::table::Table;
use crate::grammar::{Class, Needle, Scanner};
use crate::store::wire::Malformed;

/// After a block whose numbers had to be read, this many are taken to be alike.
const ALIKE: u32 = 16;

pub struct Counter {
    scanner: Scanner,
    /// The most that any number can do for a match.
    any_number: Class,
    /// The blocks for which numbers will be read without asking whether they matter.
    alike: u32,
    /// One for each of the block's items, and for each of its distinct numbers.
    items: Vec<Class>,
    numbers: Vec<Class>,
}

impl Counter {
    pub fn new(needle: &Needle) -> Counter {
        let mut scanner = Scanner::new(needle);
        let runs: Vec<_> = numbers::may_be_spelled(needle.bytes()).collect();
        let any_number = scanner.expect_unknown(&runs);
        Counter { scanner, any_number, alike: 0, items: Vec::new(), numbers: Vec::new() }
    }

    /// `numbers` is scratch.
    pub fn count(
        &mut self,
        table: &Table,
        (codes, bits): (&[Code], BitReader),
        numbers: &mut Numbers,
    ) -> Result<u64, Malformed> {
        let &mut Counter { ref mut scanner, ref mut items, any_number, .. } = self;
        items.clear();
        items.extend(codes.iter().map(|code| scanner.symbol(table, code.symbol_or_beyond())));

        if self.alike == 0 {
            // If the most and the least that numbers can do come to the same, they need no reading.
            let most = scanner.lines(items.iter().copied());
            let least = |&class: &Class| if class == any_number { Class::FOREIGN } else { class };
            if any_number == Class::FOREIGN
                || most == 0
                || most == scanner.lines(items.iter().map(least))
            {
                return Ok(most);
            }
            self.alike = ALIKE;
        }
        self.alike -= 1;
        numbers.decode(codes, bits)?;
        self.numbers.clear();
        self.numbers.extend(numbers.distinct.iter().map(|number| scanner.text(number.digits())));
        for found in &numbers.occurrences {
            items[found.item as usize] = self.numbers[found.number as usize];
        }
        Ok(scanner.lines(items.iter().copied()))
    }
}
