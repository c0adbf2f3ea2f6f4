//! Counting the lines of a block that hold a needle, from its codes and without building them.
//!
//! A few flags for each code settle most items, 64 at a time. Only where a match may run from one
//! item into the next are their effects looked at, and only if a number has a part in a match are
//! the block's numbers read.

use wide::u8x16;

use super::code::Code;
use super::fields::Numbers;
use super::numbers;
use super::table::Table;
use crate::codec::Malformed;
use crate::codec::bits::BitReader;
use crate::grammar::{Effect, Grammar, Needle, Scanner, States, spread};

/// Items whose flags are taken at once: one for each bit of a mask.
const CHUNK: usize = 64;

// The flags of a code.
const KNOWN: u8 = 1;
const ENDS_LINE: u8 = 2;
const LEAVES_STATES: u8 = 4;
const TAKES_STATES: u8 = 8;
const CONTAINS: u8 = 16;
const NUMBER: u8 = 32;

fn flags(effect: &Effect) -> u8 {
    let flags = [
        (effect.ends_line, ENDS_LINE),
        (effect.leaves_states(), LEAVES_STATES),
        (effect.takes_states(), TAKES_STATES),
        (effect.contains, CONTAINS),
    ];
    flags.into_iter().fold(KNOWN, |all, (holds, flag)| all | (u8::from(holds) * flag))
}

/// A bit for each item that has `flag`.
#[inline(always)]
fn mask(flags: &[u8; CHUNK], flag: u8) -> u64 {
    let flag = u8x16::splat(flag);
    flags.as_chunks().0.iter().rev().fold(0, |mask, &lane| {
        mask << 16 | u64::from((u8x16::from_array(lane) & flag).simd_eq(flag).to_bitmask())
    })
}

pub struct Counter<'a> {
    table: Table<'a>,
    scanner: Scanner,
    /// The most that any number can do for a match.
    any_number: Effect,
    /// By code.
    flags: Vec<u8>,
}

impl<'a> Counter<'a> {
    pub fn new(table: Table<'a>, needle: &Needle) -> Counter<'a> {
        let scanner = Scanner::new(needle);
        let runs: Vec<_> = numbers::may_be_spelled(needle.bytes()).collect();
        let any_number = scanner.any_of(&runs);
        let mut flags = vec![flags(&any_number) & !CONTAINS | NUMBER; Code::count(0) as usize];
        flags.resize(Code::count(table.symbols()) as usize, 0);
        Counter { table, scanner, any_number, flags }
    }

    /// `numbers` is scratch.
    pub fn count(
        &mut self,
        (codes, bits): (&[Code], BitReader),
        numbers: &mut Numbers,
    ) -> Result<u64, Malformed> {
        let any_number = self.any_number;
        if let Some(lines) = self.lines::<true>(codes, |_, _| any_number) {
            return Ok(lines);
        }
        numbers.decode(codes, bits)?;
        let (mut occurrences, mut effects) =
            (numbers.occurrences.iter(), vec![None; numbers.distinct.len()]);
        let exact = self.lines::<false>(codes, |scanner, item| {
            let found = occurrences.find(|found| found.item as usize == item);
            let number = found.expect("each number is asked for once, in order").number as usize;
            *effects[number].get_or_insert_with(|| scanner.text(numbers.distinct[number].digits()))
        });
        exact.ok_or(Malformed)
    }

    /// The lines with the needle, given the effect of the number at an item. If that is a `GUESS`,
    /// there is no answer once a match may rest on it.
    #[inline(always)]
    fn lines<const GUESS: bool>(
        &mut self,
        codes: &[Code],
        mut number: impl FnMut(&Scanner, usize) -> Effect,
    ) -> Option<u64> {
        // Whether the last chunk ended in a line that has a match, and with an item that leaves states.
        let (mut lines, mut line_matches, mut left_states) = (0, false, 0);
        // The states before the item `next`, and whether a number led to them.
        let (mut states, mut next, mut by_number) = (States::default(), 0, false);
        for (base, chunk) in (0..).step_by(CHUNK).zip(codes.chunks(CHUNK)) {
            let flags = self.flags_of(chunk);
            let (leaves, numbers) = (mask(&flags, LEAVES_STATES), mask(&flags, NUMBER));
            // The guess for a number holds whatever came before it, but a real one's effect does not.
            let takes = mask(&flags, TAKES_STATES) | if GUESS { 0 } else { numbers };
            // The items whose flags do not settle whether a match ends in them.
            let mut open = (leaves << 1 | left_states) & takes;
            open |= if self.any_number.contains { numbers } else { 0 };
            left_states = leaves >> (CHUNK - 1);

            let mut matches = mask(&flags, CONTAINS);
            while open != 0 {
                let bit = open.trailing_zeros();
                let item = base + bit as usize;
                if next < item {
                    // The item before was not open, so nothing reaches past it.
                    (states, by_number, next) = (States::default(), false, item - 1);
                }
                let mut found = false;
                for (item, code) in (next..).zip(&codes[next..=item]) {
                    found = match code.symbol() {
                        Some(symbol) => {
                            self.scanner.symbol(&self.table, symbol).advance(&mut states)
                        }
                        None => {
                            by_number = true;
                            number(&self.scanner, item).advance(&mut states)
                        }
                    };
                }
                if GUESS && found && by_number {
                    return None;
                }
                matches |= u64::from(found) << bit;
                (open, next) = (open & (open - 1), item + 1);
            }

            // Each match is carried to the end of its line.
            let ends = mask(&flags, ENDS_LINE);
            let carried;
            (carried, line_matches) = spread(ends, matches & !ends, line_matches);
            lines += u64::from((carried | matches & ends).count_ones());
        }
        Some(lines)
    }

    #[inline(always)]
    fn flags_of(&mut self, chunk: &[Code]) -> [u8; CHUNK] {
        let mut all = [KNOWN; CHUNK];
        for (flags, code) in all.iter_mut().zip(chunk) {
            *flags = self.flags[code.0 as usize];
        }
        let mut unknown = !mask(&all, KNOWN);
        while unknown != 0 {
            let item = unknown.trailing_zeros() as usize;
            let symbol = chunk[item].symbol().expect("the flags of numbers are known");
            all[item] = flags(self.scanner.symbol(&self.table, symbol));
            self.flags[chunk[item].0 as usize] = all[item];
            unknown &= unknown - 1;
        }
        all
    }
}
