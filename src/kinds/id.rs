//! A kind's id: twelve digits of a hash of its skeleton, and two for each word that was merged.

use std::fmt;
use std::str::FromStr;

use xxhash_rust::xxh3::xxh3_64;

use super::skeleton::{masked, skeleton};

const HASH_DIGITS: usize = 12;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Id {
    hash: u64,
    places: Vec<u8>,
}

fn hash(skeleton: &[u8]) -> u64 {
    xxh3_64(skeleton) >> (64 - 4 * HASH_DIGITS)
}

impl Id {
    pub(super) fn new(skeleton: &[u8], places: Vec<u8>) -> Id {
        Id { hash: hash(skeleton), places }
    }

    pub fn fits(&self, line: &[u8]) -> bool {
        masked(&skeleton(line), &self.places).is_some_and(|it| hash(&it) == self.hash)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:0HASH_DIGITS$x}", self.hash)?;
        self.places.iter().try_for_each(|place| write!(f, "{place:02x}"))
    }
}

impl FromStr for Id {
    type Err = ();

    fn from_str(text: &str) -> Result<Id, ()> {
        let (hash, rest) = text.split_at_checked(HASH_DIGITS).ok_or(())?;
        let place = |at| u8::from_str_radix(rest.get(at..at + 2)?, 16).ok();
        let places = (0..rest.len()).step_by(2).map(place).collect::<Option<_>>().ok_or(())?;
        Ok(Id { hash: u64::from_str_radix(hash, 16).map_err(drop)?, places })
    }
}
