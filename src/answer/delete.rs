//! `delete`: from a query to the lines that go.

use std::io;

use super::output::Failure;
use super::query::conditions;
use crate::protocol::{self, Done, Mode};
use crate::query::{Engine, Observer, Passages, Search};
use crate::store::Doomed;

/// Lines are deleted whenever so many runs of them have been gathered, which bounds the memory.
const MOST_RUNS: usize = 500_000;

/// Refuses a query whose lines are not plain to see, or which a slip could make select everything.
pub fn check_deletion(query: &protocol::Query) -> Result<(), &'static str> {
    let protocol::Query { patterns, sources, since, until, and, priority, conditions, .. } = query;
    let has_empty = |texts: &[protocol::Text]| {
        texts.iter().any(|it| it.0.split(|&byte| byte == b'\n').any(<[u8]>::is_empty))
    };
    let is_narrowed = !sources.is_empty()
        || since.or(*until).is_some()
        || priority.is_some()
        || !conditions.is_empty()
        || !and.is_empty() && !has_empty(and);
    if query.follow
        || query.mode != Mode::Lines
        || query.before.or(query.after).is_some()
        || query.only_matching
    {
        Err(
            "delete takes the flags that select lines, and not those for context, following or summaries",
        )
    } else if has_empty(patterns) && !query.whole_line && !is_narrowed {
        Err("an empty pattern would delete every line; if that is meant, add --source '*'")
    } else {
        Ok(())
    }
}

/// Gives `remove` the lines that the query selects. That returns how many of them it has deleted.
pub fn delete<O: Observer>(
    engine: &Engine,
    query: protocol::Query,
    observer: &mut O,
    mut remove: impl FnMut(Doomed, &mut O) -> Result<u64, Failure>,
) -> Result<Done, Failure> {
    check_deletion(&query)?;
    let search = Search::new(
        engine,
        conditions(protocol::Query { sort: Default::default(), ..query }),
        None,
        observer,
    )?;
    let (mut passages, mut doomed) = (Passages::new(&search), Doomed::default());
    let (mut selected, mut deleted) = (0, 0);
    loop {
        let passage = passages.next(observer)?;
        if let Some(passage) = &passage {
            passage
                .lines()
                .iter()
                .for_each(|line| doomed.add(passage.excerpt.label.stream, line.number));
            selected += passage.lines().len() as u64;
        }
        if doomed.runs() >= if passage.is_some() { MOST_RUNS } else { 1 } {
            deleted += remove(std::mem::take(&mut doomed), observer)?;
        }
        if passage.is_none() {
            break;
        }
    }
    report_the_rest(selected.saturating_sub(deleted), observer)?;
    Ok(Done { lines: Some(deleted), ..Done::default() })
}

fn report_the_rest(lines: u64, observer: &mut dyn Observer) -> io::Result<()> {
    if lines == 0 {
        return Ok(());
    }
    observer.damage(format!(
        "{lines} of the selected lines were in no sealed segment. A last line that has no newline in \
         its file cannot be deleted until it has one; repeat the command to see what is left"
    ))
}
