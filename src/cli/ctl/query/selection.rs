//! From the flags that select lines to a query.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::mem::take;
use std::os::unix::ffi::OsStringExt;

use super::flags::{Matching, Selection};
use crate::answer::Failure;
use crate::cli::ctl::client::Target;
use crate::cli::ctl::sources::Sources;
use crate::cli::ctl::terminal::Terminal;
use crate::protocol::{Query, Text};
use crate::query::LONGEST_LIST;
use crate::syslog;

impl Selection {
    /// For a command that has no flags for output.
    pub fn into_query(self, target: &Target, terminal: &Terminal) -> Result<Query, Failure> {
        let (query, _) = self.resolve(target)?;
        if query.patterns.is_empty() {
            return Err("give a PATTERN, or a flag that selects lines".into());
        }
        Ok(Query { escape: terminal.is_screen(), color: terminal.wants_color(), ..query })
    }

    /// The query has no pattern if nothing at all selects lines.
    pub fn resolve(mut self, target: &Target) -> Result<(Query, Sources), Failure> {
        self.matching.check_syntax()?;
        let sources = self.sort_words(target)?;
        let Selection { matching, scope, .. } = self;
        let texts = |texts: Vec<OsString>| texts.into_iter().map(Text::from).collect();
        let mut query = Query {
            patterns: texts(matching.patterns),
            regex: matching.extended_regexp,
            ignore_case: matching.ignore_case,
            word: matching.word_regexp,
            whole_line: matching.line_regexp,
            invert: matching.invert_match,
            and: texts(matching.and),
            not: texts(matching.not),
            conditions: matching.conditions,
            extract: matching.extract,
            sources: sources.all(),
            since: scope.since,
            until: scope.until,
            priority: scope.priority.map(|range| range.into_inner()),
            last: scope.last,
            max_count: scope.max_count,
            record: scope.record,
            ..Query::default()
        };
        if query.patterns.is_empty() && selects(&query) {
            query.patterns.push(Text::default());
        }
        Ok((query, sources))
    }

    /// Gathers all patterns in `matching.patterns`, and takes out the sources.
    fn sort_words(&mut self, target: &Target) -> Result<Sources, Failure> {
        let Selection { pattern, paths, matching, scope, .. } = self;
        // As in grep, with -e or --file the first argument is a file too.
        if matching.patterns.is_empty() && matching.files.is_empty() {
            matching.patterns.extend(pattern.take());
        }
        matching.read_files()?;
        let units = scope
            .unit
            .iter()
            .map(|it| format!("{}{}", syslog::SOURCE_PREFIX, syslog::unit_name(it)));
        scope.source.extend(units.map(OsString::from));
        let paths = pattern.take().into_iter().chain(paths.drain(..)).collect();
        Ok(Sources::new(take(&mut scope.source), paths, target)?.include(take(&mut scope.include)))
    }
}

fn selects(query: &Query) -> bool {
    let Query { and, not, sources, since, until, priority, last, max_count, .. } = query;
    [and, not, sources].iter().any(|texts| !texts.is_empty())
        || since.or(*until).is_some()
        || last.or(*max_count).is_some()
        || priority.is_some()
        || !query.conditions.is_empty()
}

impl Matching {
    fn check_syntax(&self) -> Result<(), &'static str> {
        if self.perl_regexp {
            Err(
                "there is no -P; use -E, which has \\d, \\s, \\b and lazy repeats, but no look-around or back-references",
            )
        } else if self.basic_regexp {
            Err(
                "there is no -G; use -E, and write ( ) { } | + ? for grep's \\( \\) \\{ \\} \\| \\+ \\?",
            )
        } else {
            Ok(())
        }
    }

    fn read_files(&mut self) -> Result<(), Failure> {
        for path in &self.files {
            let mut lines = Vec::new();
            // What is beyond the limit is refused, so it need not be read.
            let mut read =
                |file: &mut dyn Read| file.take(LONGEST_LIST as u64 + 2).read_to_end(&mut lines);
            let read = match path == "-" {
                true => read(&mut io::stdin()),
                false => File::open(path).and_then(|mut file| read(&mut file)),
            };
            if read.map_err(|error| format!("{}: {error}", path.display()))? > 0 {
                // A newline within a pattern already separates two.
                lines.pop_if(|last| *last == b'\n');
                self.patterns.push(OsString::from_vec(lines));
            }
        }
        if self.patterns.is_empty() && !self.files.is_empty() {
            // No pattern matches no line, which is the inverse of the empty one.
            self.patterns.push(OsString::new());
            (self.invert_match, self.word_regexp, self.line_regexp) =
                (!self.invert_match, false, false);
        }
        Ok(())
    }
}
