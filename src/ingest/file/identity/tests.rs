//! Verdicts on files that exist only as names, times and bytes in memory.

use std::cmp::Ordering;
use std::path::Path;
use std::sync::Arc;

use super::*;
use crate::ingest::file::bookmark::Bookmark;
use crate::ingest::file::fingerprint::Fingerprint;
use crate::ingest::file::names::Rotation;
use crate::ingest::file::stat::{Inode, Revision, Stat, Time};
use crate::ingest::file::survey::Found;

const LIVE: &str = "/logs/app.log";
const FIRST: StreamId = StreamId(0);
const MISSING: Presence = Presence::Missing(Time(0));
/// When the generations were last seen. Times are in seconds.
const SEEN: u64 = 100;

fn seconds(count: u64) -> Time {
    Time(count * 1_000_000_000)
}

fn text(tag: &str, count: usize) -> String {
    (0..count).map(|number| format!("{tag} says that this is line {number}\n")).collect()
}

fn file(name: &str, role: Role, number: u64, written: u64, text: &str) -> Found {
    let (family, path) = (Path::new(LIVE), Path::new("/logs").join(name));
    let inode = Inode { device: 1, number, created: seconds(written) };
    let revision = Revision { size: text.len() as u64, modified: seconds(written) };
    let (stat, rotation) = (Stat { inode, revision, deleted: false }, Rotation::of(family, &path));
    Found { path: path.into(), stat, role, family: family.into(), rotation }
}

/// The generations of `/logs/app.log`. The id and the place of each are its index.
#[derive(Default)]
struct Family(Vec<Generation>);

struct Generation {
    text: String,
    file: Found,
    bookmark: Bookmark,
    presence: Presence,
}

impl Family {
    fn with(mut self, name: &str, presence: Presence, text: &str) -> Self {
        let role = if name == "app.log" { Role::Matched } else { Role::Sibling };
        let file = file(name, role, self.0.len() as u64, SEEN, text);
        let bookmark = Bookmark {
            kind: Kind::Read,
            family: Arc::clone(&file.family),
            path: Arc::clone(&file.path),
            planter: Default::default(),
            inode: file.stat.inode,
            revision: file.stat.revision,
            fingerprint: Fingerprint::of(text.as_bytes()),
            offset: text.len() as u64,
            extent: text.len() as u64,
            discovered: seconds(SEEN),
            gone: None,
            fragments_from: None,
            rotated: file.is_rotated(),
            packed: false,
            at_end: true,
            short: false,
            overwritten: false,
        };
        self.0.push(Generation { text: text.into(), file, bookmark, presence });
        self
    }

    /// Asks about a file that no glob matches, unless it is the live one.
    fn ask<T>(
        &self,
        question: fn(&Facts, &mut Texts) -> T,
        name: &str,
        written: u64,
        text: &str,
    ) -> T {
        let role = if name == "app.log" { Role::Matched } else { Role::Sibling };
        self.ask_as(role, question, name, written, text)
    }

    fn ask_as<T>(
        &self,
        role: Role,
        question: fn(&Facts, &mut Texts) -> T,
        name: &str,
        written: u64,
        text: &str,
    ) -> T {
        let (file, probe) = (file(name, role, 99, written, text), Fingerprint::of(text.as_bytes()));
        let subject =
            Subject { file: &file, probe: &probe, packed: false, cut: false, past: Past::Unknown };
        let known = self.0.iter().enumerate().map(|(index, generation)| Known {
            id: StreamId(index as u64),
            bookmark: &generation.bookmark,
            presence: generation.presence,
            file: (generation.presence == Presence::Present)
                .then_some((Place(index), &generation.file)),
        });
        let generations = self.0.iter().map(|generation| generation.text.clone()).collect();
        question(
            &Facts::new(subject, known.collect()),
            &mut Texts { subject: text.into(), generations },
        )
    }
}

struct Texts {
    subject: String,
    generations: Vec<String>,
}

impl Contents for Texts {
    fn relation(&mut self, id: StreamId) -> Option<Compared<Relation>> {
        let outcome = match self.overlap(Place(id.0 as usize)).map(|found| found.outcome) {
            Some(Ordering::Less) => Relation::FallsShort,
            Some(_) => Relation::Continues,
            None => Relation::Differs,
        };
        Some(Compared { outcome, cut: false })
    }

    fn overlap(&mut self, other: Place) -> Option<Compared<Ordering>> {
        let (subject, other) = (&self.subject, &self.generations[other.0]);
        let outcome = subject.len().cmp(&other.len());
        (subject.starts_with(other) || other.starts_with(subject))
            .then_some(Compared { outcome, cut: false })
    }

    fn departs_from(&mut self, id: StreamId) -> bool {
        self.overlap(Place(id.0 as usize)).is_none()
    }
}

#[test]
fn a_missing_generation_is_known_by_its_content_under_any_name() {
    let family = Family::default().with("app.log", MISSING, &text("a", 10));
    for name in ["app.log.1", "@400000006955b9002ef02e94.s", "old/anything"] {
        assert_eq!(family.ask_as(Role::Related, continued, name, 200, &text("a", 12)), Some(FIRST));
        assert_eq!(family.ask_as(Role::Related, continued, name, 200, &text("b", 12)), None);
    }
}

#[test]
fn one_short_line_needs_a_name_to_go_with_it() {
    let family = Family::default().with("app.log", MISSING, "started\n");
    let ask = |name| family.ask_as(Role::Related, continued, name, 200, "started\nmore\n");
    assert_eq!((ask("app-1.log"), ask("backup-1.log")), (Some(FIRST), None));
}

#[test]
fn a_later_generation_with_the_same_banner_continues_nothing() {
    let family = Family::default().with("app.log.2", MISSING, &text("banner", 5));
    let ask = |name| family.ask(continued, name, 200, &(text("banner", 5) + "more\n"));
    assert_eq!((ask("app.log.3"), ask("app.log.1"), ask("app.log")), (Some(FIRST), None, None));
}

#[test]
fn a_shorter_file_is_a_copy_if_it_was_made_before_the_last_write() {
    let family = Family::default().with("app.log", MISSING, &text("a", 10));
    let ask = |written| family.ask(shortened, "app.log.1", written, &text("a", 8));
    assert_eq!((ask(SEEN - 1), ask(SEEN + 1)), (Some(FIRST), None));
}

#[test]
fn a_rotated_file_that_repeats_the_live_one_is_its_copy() {
    let family = Family::default().with("app.log", Presence::Present, &text("a", 10));
    let ask = |text: String| family.ask(identify, "app.log.1", 200, &text);
    assert_eq!(ask(text("a", 10)), Verdict::CopyOf(Place(0)));
    assert_eq!(ask(text("a", 4)), Verdict::CopyOf(Place(0)));
    assert_eq!(ask(text("b", 10)), Verdict::New(Kind::Read));
}

#[test]
fn a_learned_name_is_the_logs_if_its_file_came_after_the_example() {
    let family = Family::default().with("app-1.log", Presence::Present, &text("a", 10));
    let ask = |written| family.ask(identify, "app-2.log", written, &text("b", 10));
    assert_eq!((ask(200), ask(50)), (Verdict::New(Kind::Read), Verdict::New(Kind::Skipped)));
}

#[test]
fn a_name_that_no_generation_has_shown_is_in_doubt_only_once_the_log_has_moved() {
    let ask = |presence| {
        let family = Family::default().with("app.log", presence, &text("a", 10));
        family.ask(identify, "app.2.log", 200, &text("b", 10))
    };
    assert_eq!(ask(Presence::Present), Verdict::New(Kind::Skipped));
    assert_eq!(ask(MISSING), Verdict::Doubtful);
}

#[test]
fn a_similar_name_is_never_read() {
    let family = Family::default().with("app-1.log", Presence::Present, &text("a", 10));
    let verdict = family.ask_as(Role::Similar, identify, "app-debug.log", 200, &text("b", 10));
    assert_eq!(verdict, Verdict::Ignore);
}
