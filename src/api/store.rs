//! Opening a store, and searching it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use super::error::Error;
use super::query::Query;
use super::record::Record;
use crate::query::{Engine, Observer, Passage, Passages, Search};
use crate::store::Reader;

const NEVER_STOPS: &str = "this observer ends no search";

/// The data directory of an `oespd`, open for reading.
///
/// It has the lines that were on disk when it was opened, whether or not the daemon runs. Threads
/// may share one, and its searches then share their caches.
///
/// ```no_run
/// use oesp::{Query, Store};
///
/// let store = Store::open("/var/lib/oespd")?;
/// println!("{} lines", store.count(&Query::new("connection refused"))?);
/// for record in store.search(&Query::new("req-7f3a9c").source("*.log"))? {
///     let record = record?;
///     println!("{}: {}", record.source().display(), record.bytes().escape_ascii());
/// }
/// # Ok::<(), oesp::Error>(())
/// ```
#[derive(Clone)]
pub struct Store {
    engine: Engine,
    /// What was found wrong on opening, which any answer may lack lines for.
    damage: Vec<String>,
}

impl Store {
    /// Opens the store in `directory`, and changes nothing in it.
    pub fn open(directory: impl AsRef<Path>) -> Result<Store, Error> {
        let (reader, damage) = Reader::open(directory.as_ref()).map_err(Error::open)?;
        Ok(Store {
            engine: Engine::new(reader),
            damage: damage.iter().map(|it| it.to_string()).collect(),
        })
    }

    /// The lines that `query` selects. They are read on all cores, a little ahead of the iterator.
    pub fn search(&self, query: &Query) -> Result<Records, Error> {
        let (search, damage) = self.begin(query)?;
        Ok(Records { passages: Passages::new(&search), _search: search, current: None, damage })
    }

    /// The number of those lines, which is often known without reading them. Damage is an error.
    pub fn count(&self, query: &Query) -> Result<u64, Error> {
        let (search, mut damage) = self.begin(query)?;
        let count = search.count(&mut damage).expect(NEVER_STOPS);
        damage.untold.pop().map_or(Ok(count), |message| Err(Error::damage(message)))
    }

    fn begin(&self, query: &Query) -> Result<(Search, Damage), Error> {
        let mut damage = Damage { seen: HashSet::new(), untold: self.damage.clone() };
        let search = Search::new(&self.engine, query.0.clone(), None, &mut damage);
        Ok((search.map_err(Error::query)?, damage))
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Store").field(&self.engine.store().directory()).finish()
    }
}

/// The lines of a search. A damaged file gives one error, and the other files' lines follow.
pub struct Records {
    passages: Passages,
    /// Its work goes on for as long as it is held.
    _search: Search,
    /// With the index of its next line.
    current: Option<(Passage, usize)>,
    damage: Damage,
}

impl Iterator for Records {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.current.as_ref().is_none_or(|(passage, next)| *next == passage.lines().len()) {
            self.current = self.passages.next(&mut self.damage).expect(NEVER_STOPS).zip(Some(0));
        }
        if let Some(message) = self.damage.untold.pop() {
            return Some(Err(Error::damage(message)));
        }
        let (passage, next) = self.current.as_mut()?;
        *next += 1;
        Some(Ok(Record { excerpt: Arc::clone(&passage.excerpt), line: passage.lines()[*next - 1] }))
    }
}

impl fmt::Debug for Records {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Records").finish_non_exhaustive()
    }
}

struct Damage {
    seen: HashSet<String>,
    untold: Vec<String>,
}

impl Observer for Damage {
    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        self.untold.extend(self.seen.insert(message.clone()).then_some(message));
        Ok(())
    }
}
