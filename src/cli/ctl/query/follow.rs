//! `--follow`, which waits through a restart of the daemon.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use crate::answer::{Failure, Output};
use crate::cli::ctl::client::Target;
use crate::cli::ctl::exchange::{CutShort, Exchange};
use crate::cli::ctl::sources;
use crate::cli::ctl::terminal::{Terminal, complain};
use crate::protocol::{Done, Mode, Position, Query, Request};
use crate::query::Observer;

/// Between two tries to reach a daemon that has gone.
const RETRY: Duration = Duration::from_millis(100);

pub fn follow(
    query: Query,
    quiet: bool,
    target: &Target,
    terminal: &mut Terminal,
) -> Result<Done, Failure> {
    if !target.is_live() {
        return Err(
            "--follow needs a running oespd; --data-dir and --archive read what is there now"
                .into(),
        );
    }
    if !quiet {
        warn_of_mistakes(&query, target)?;
    }
    if target.is_many() {
        return target.ask(Request::Query(Box::new(query)), terminal);
    }
    let names = (query.mode == Mode::Files).then(HashSet::new);
    let mut followed = Followed { terminal, position: Position::default(), names, heard: false };
    let send = |position: &Position| {
        target.send(Request::Query(Box::new(Query {
            position: Some(position.clone()),
            ..query.clone()
        })))
    };
    let mut exchange = send(&followed.position)?;
    loop {
        let earlier = followed.position.lines;
        match followed.receive(&mut exchange) {
            Err(error) if error.is::<CutShort>() => {}
            done => {
                return done.map(|done| Done { lines: done.lines.map(|it| it + earlier), ..done });
            }
        }
        if std::mem::take(&mut followed.heard) && !quiet {
            complain("oespd has gone; waiting to go on where it left off");
        }
        exchange = loop {
            followed.terminal.pause(RETRY)?;
            if let Ok(exchange) = send(&followed.position) {
                break exchange;
            }
        };
    }
}

struct Followed<'a> {
    terminal: &'a mut Terminal,
    position: Position,
    /// Under `-l`, the rows that have been printed. A new daemon does not know them.
    names: Option<HashSet<Vec<u8>>>,
    /// Something has come over this connection.
    heard: bool,
}

impl Followed<'_> {
    fn receive(&mut self, exchange: &mut Exchange) -> Result<Done, Failure> {
        loop {
            exchange.wait(self.terminal)?;
            if let Some(done) = exchange.step(self)? {
                return Ok(done);
            }
        }
    }
}

impl Output for Followed<'_> {
    fn data(&mut self, bytes: &[u8], position: Option<Position>) -> io::Result<()> {
        self.position.extend(position.unwrap_or_default());
        self.heard = true;
        let Some(names) = &mut self.names else { return self.terminal.write(bytes) };
        let rows = bytes.split_inclusive(|&byte| byte == b'\n');
        rows.filter(|row| names.insert(row.to_vec())).try_for_each(|row| self.terminal.write(row))
    }
}

impl Observer for Followed<'_> {
    fn damage(&mut self, message: String) -> io::Result<()> {
        self.terminal.damage(message)
    }

    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A follower that can never print looks just like one that waits.
fn warn_of_mistakes(query: &Query, target: &Target) -> Result<(), Failure> {
    let paths = query.patterns.iter().map(|pattern| Path::new(OsStr::from_bytes(&pattern.0)));
    for file in paths.filter(|path| path.is_file()).map(Path::display) {
        complain(&format!(
            "following the text \"{file}\", as -f is --follow; for the patterns in that file use \
             --file, and for its new lines put '' before it"
        ));
    }
    sources::complain_of(&sources::unknown(query.sources.clone(), target)?);
    Ok(())
}
