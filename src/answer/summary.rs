//! `--top` and `--patterns`, and what to say when a field is in no line.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::fields;
use crate::protocol::{self, Done, Text, TopValue};
use crate::query::{self, Engine, Error, Observer, Passages, Query, Search};

/// The rows that are given unless the request says otherwise, and the values that a histogram stacks.
pub const ROWS: u64 = 20;
pub const STACKED: u64 = 6;

/// The newest lines that are looked at for the names of fields, and the names that are given.
const SAMPLE: u64 = 300;
const NAMES: usize = 16;

/// Adds the top values, and stacks any histogram by them.
pub fn add_top(
    search: &Search,
    field: &str,
    (rows, stacked): (Option<u64>, Option<Vec<Text>>),
    done: &mut Done,
    observer: &mut dyn Observer,
) -> Result<(), Error> {
    let rows = rows.unwrap_or(if done.histogram.is_some() { STACKED } else { ROWS });
    let top = match stacked {
        Some(values) => {
            let values = values.into_iter().map(|Text(value)| (value, 0)).collect();
            query::Top { values, lines: 0, distinct: 0, error: 0 }
        }
        None => search.top(field, rows as usize, observer)?,
    };
    let starts =
        done.histogram.as_ref().map(|it| it.buckets.iter().map(|bucket| bucket.start).collect());
    let stacks = starts.map(|starts| search.stacks(field, &top, starts, observer)).transpose()?;
    let (query::Top { values, lines, distinct, error }, mut stacks) =
        (top, stacks.into_iter().flatten());
    let value = |(value, count)| TopValue {
        value: Text(value),
        count,
        buckets: stacks.next().unwrap_or_default(),
    };
    done.lines = done.lines.or(Some(lines));
    done.top = Some(protocol::Top {
        values: values.into_iter().map(value).collect(),
        lines,
        distinct,
        error,
    });
    Ok(())
}

pub fn add_patterns(
    engine: &Engine,
    search: &Search,
    (new, rows): (bool, Option<u64>),
    done: &mut Done,
    observer: &mut dyn Observer,
) -> Result<(), Error> {
    let before = |since: crate::time::Millis| Query {
        patterns: vec![Vec::new()],
        until: Some(since.plus(-1)),
        ..Query::default()
    };
    let earlier = search
        .query()
        .since
        .filter(|_| new)
        .map(|since| Search::new(engine, before(since), None, observer));
    let found =
        search.patterns(earlier.transpose()?.as_ref(), rows.unwrap_or(ROWS) as usize, observer)?;
    set_patterns(found, new, done);
    Ok(())
}

/// Their examples take a reading of each, and are left out unless they are wanted.
pub fn add_skeletons(
    search: &Search,
    examples: bool,
    done: &mut Done,
    observer: &mut dyn Observer,
) -> Result<(), Error> {
    let (found, left_out) = search.skeletons(examples, observer)?;
    let skeleton = |query::Skeleton { text, first, last, example, times }| protocol::Skeleton {
        text: Text(text),
        first,
        last,
        example: Text(example),
        times,
    };
    done.lines = Some(found.iter().flat_map(|it| &it.times).map(|it| it.1).sum());
    done.skeletons = found.into_iter().map(skeleton).collect();
    done.warnings.extend(too_many_kinds(left_out, !examples));
    Ok(())
}

fn too_many_kinds(left_out: u64, new: bool) -> Option<String> {
    let doubt = if new { ", so a kind may be shown as new that is not" } else { "" };
    (left_out > 0).then(|| {
        format!(
            "there are too many kinds of line to keep, and {left_out} lines were left out{doubt}"
        )
    })
}

pub fn set_patterns(found: query::Patterns, new: bool, done: &mut Done) {
    let row =
        |query::Pattern { id, text, count, first, last, example, over_time }| protocol::Pattern {
            id: id.to_string(),
            pattern: Text(text),
            count,
            first,
            last,
            example: Text(example),
            over_time,
        };
    done.warnings.extend(too_many_kinds(found.left_out, new));
    done.lines = Some(found.lines);
    done.patterns = Some(protocol::Patterns {
        rows: found.rows.into_iter().map(row).collect(),
        kinds: found.kinds,
    });
}

/// For a query that has found nothing: a sentence if no line of its sources and times has one of its fields.
pub fn missing_field(
    engine: &Engine,
    asked: &Query,
    top: Option<&str>,
    observer: &mut dyn Observer,
) -> Result<Option<String>, Error> {
    let Query { sources, since, until, extract, .. } = asked.clone();
    let scope =
        Query { patterns: vec![Vec::new()], sources, since, until, extract, ..Query::default() };
    for name in asked.conditions.iter().map(|it| fields::field_of(it)).chain(top) {
        let having =
            Query { conditions: vec![format!("{name}~")], max_count: Some(1), ..scope.clone() };
        if fields::field_of(name) != name
            || Search::new(engine, having, None, observer)?.count(observer)? > 0
        {
            continue;
        }
        let newest = Search::new(engine, Query { last: Some(SAMPLE), ..scope }, None, observer)?;
        let (mut passages, mut uses, mut lines) =
            (Passages::new(&newest), BTreeMap::<_, u64>::new(), 0);
        while let Some(passage) = passages.next(observer)? {
            let excerpt = &passage.excerpt;
            let names = passage
                .lines()
                .iter()
                .flat_map(|it| fields::names_in(excerpt.text(it), &excerpt.label.name));
            names.for_each(|name| *uses.entry(name).or_default() += 1);
            lines += 1;
        }
        let mut names = Vec::from_iter(uses);
        let is_alike = |other: &str| other.to_lowercase().contains(&name.to_lowercase());
        names.sort_by_key(|(other, uses)| Reverse((is_alike(other), *uses)));
        let names = names.iter().map(|(name, _)| &**name).take(NAMES).chain(["source", "pattern"]);
        let names = Vec::from_iter(names).join(", ");
        return Ok((lines > 0).then(|| {
            format!(
                "no line has the field {name}; recent lines have {names}, and --extract makes more"
            )
        }));
    }
    Ok(None)
}
