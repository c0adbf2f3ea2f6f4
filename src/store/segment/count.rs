//! Counting the lines of a block that hold a needle, from its codes and without building them.

use std::hint::select_unpredictable;

use super::bits::BitReader;
use super::code::Code;
use super::fields::Numbers;
use super::numbers;
use super::table::Table;
use crate::grammar::{Effect, LineCounter, Needle, Scanner, Symbol};
use crate::store::wire::Malformed;

/// After a block whose numbers had to be read, this many more are taken to be alike.
const ALIKE: u32 = 16;

pub struct Counter {
    scanner: Scanner,
    /// The most that any number can do for a match; `None` if that is nothing.
    any_number: Option<Effect>,
    /// The blocks for which numbers will be read without asking whether they matter.
    alike: u32,
    /// One for each of the block's distinct numbers.
    effects: Vec<Effect>,
}

impl Counter {
    /// A counter that remembers about `symbols` symbols.
    pub fn new(needle: &Needle, symbols: usize) -> Counter {
        let runs: Vec<_> = numbers::may_be_spelled(needle.bytes()).collect();
        Counter {
            scanner: Scanner::new(needle, symbols),
            any_number: (!runs.is_empty()).then(|| Effect::of_any(&runs, needle)),
            alike: 0,
            effects: Vec::new(),
        }
    }

    /// `numbers` is scratch.
    pub fn count(
        &mut self,
        table: &Table,
        (codes, bits): (&[Code], BitReader),
        numbers: &mut Numbers,
    ) -> Result<u64, Malformed> {
        let Counter { scanner, effects, .. } = self;
        let no_number = Effect::default();
        let Some(any_number) = &self.any_number else {
            return Ok(lines(scanner, table, codes, |_| &no_number));
        };
        if self.alike == 0 {
            // If the best and the worst that numbers can do come to the same, they need no reading.
            let most = lines(scanner, table, codes, |_| any_number);
            if most == 0 || most == lines(scanner, table, codes, |_| &no_number) {
                return Ok(most);
            }
            self.alike = ALIKE;
        }
        self.alike -= 1;
        numbers.decode(codes, bits)?;
        effects.clear();
        effects.extend(numbers.distinct.iter().map(|number| scanner.text(number.digits())));
        // The number after the last is asked for too.
        numbers.sequence.push(effects.len() as u32);
        effects.push(no_number);
        Ok(lines(scanner, table, codes, |nth| &effects[numbers.sequence[nth] as usize]))
    }
}

/// The lines with the needle, given the effect of the block's nth number. Symbols and numbers
/// alternate at no fixed rhythm, so both are looked up for each code and no branch is taken.
#[inline(always)]
fn lines<'a>(
    scanner: &mut Scanner,
    table: &Table,
    codes: &[Code],
    number: impl Fn(usize) -> &'a Effect,
) -> u64 {
    let (mut counter, mut nth) = (LineCounter::default(), 0);
    for code in codes {
        let is_symbol = code.symbol().is_some();
        let symbol = scanner.symbol(table, code.symbol().unwrap_or(Symbol(0)));
        counter.push(select_unpredictable(is_symbol, symbol, number(nth)));
        nth += usize::from(!is_symbol);
    }
    counter.lines
}
