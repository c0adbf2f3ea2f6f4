//! Random sequences of what happens to logs and to the daemon, against a list of what was written.
//! `OESP_TAIL_SEEDS=20000` runs more of them, and `OESP_TAIL_SEED=7` one.

use std::os::unix::fs::FileExt;

use fastrand::Rng;

use super::*;
use crate::ingest::file::bookmark::Bookmark;

const QUICK_SEEDS: u64 = 150;
const STEPS: usize = 60;
/// More rotated files than this are deleted, oldest first.
const KEPT: usize = 4;

/// The name of a rotated file, from its log's letter and a number.
type Name = fn(char, usize) -> String;

#[derive(Clone, Copy)]
enum Scheme {
    /// The number is the file's place, from 1 for the newest, so each rotation renames them all.
    Shifting(Name),
    /// The number is the generation's, and the name stays.
    Fixed(Name),
}

/// The month and day of the `n`th generation. The month changes soon.
fn date(n: usize) -> (usize, usize) {
    ((n + 25) / 28 + 1, (n + 25) % 28 + 1)
}

/// These need no example.
const USUAL: [Scheme; 2] = [
    Scheme::Shifting(|log, n| format!("{log}.log.{n}")),
    Scheme::Fixed(|log, n| format!("{log}.log-{}", 20260100 + n)),
];
const UNUSUAL: [Scheme; 12] = [
    Scheme::Shifting(|log, n| format!("old/{log}.log.{n}")),
    Scheme::Shifting(|log, n| format!("{log}-{n}.log")),
    Scheme::Shifting(|log, n| format!("{log}.{n}.log")),
    Scheme::Shifting(|log, n| format!("{log}.log.{n}.txt")),
    Scheme::Fixed(|log, n| format!("old/{log}.log-{}", 20260100 + n)),
    Scheme::Fixed(|log, n| format!("{log}.log.{}", n + 1)),
    Scheme::Fixed(|log, n| format!("{log}-{}.log", n + 8)),
    Scheme::Fixed(|log, n| format!("{log}.log{n:05}")),
    Scheme::Fixed(|log, n| format!("{log}.log_{:02}-{:02}-2026", date(n).1, date(n).0)),
    Scheme::Fixed(|log, n| format!("{log}.2026-{:02}-{:02}.0.log", date(n).0, date(n).1)),
    Scheme::Fixed(|log, n| format!("2026-{0:02}/{log}-{0:02}-{1:02}.log", date(n).0, date(n).1)),
    SVLOGD,
];
/// Its logs are `a/current` and so on.
const SVLOGD: Scheme =
    Scheme::Fixed(|log, n| format!("{log}/@400000006955{:04x}2ef02e94.s", n * 97));

struct Log {
    letter: char,
    live: String,
    /// Its writer makes the file a multiple of this size, and then fills it.
    reserves: Option<u64>,
    /// What was written to each generation; the last is the live one.
    written: Vec<Vec<u8>>,
    /// The rotated files, newest first: the generation of each, and its archive ending.
    rotated: Vec<(usize, &'static str)>,
    /// Its writer still has the newest rotated file open.
    lingering: bool,
}

struct World {
    rig: Rig,
    random: Rng,
    logs: Vec<Log>,
    banner: String,
    scheme: Scheme,
    needs_example: bool,
    /// The globs name only the live files.
    exact: bool,
    serial: u32,
    /// The source, while a reload has removed it.
    removed: Vec<FileSet>,
    /// The tracker works between the steps of an operation.
    running: bool,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let needs_example = random.u8(..3) > 0;
        let scheme = *random.choice(if needs_example { &UNUSUAL[..] } else { &USUAL }).unwrap();
        let in_folders = matches!(scheme, Scheme::Fixed(name) if name('a', 0).starts_with("a/"));
        let globs = match in_folders {
            true => ["{a,b,c}/current", "*/*"].as_slice(),
            false => &["{a,b,c}.log", "{a,b,c}.log", "*.log", "*.log*", "*"],
        };
        let glob = *random.choice(globs).unwrap();
        let mut rig = Rig::new(&[glob]);
        rig.descriptors = random.choice([1, 3, 64]).unwrap();
        let banner = lines("banner", 0..random.choice([0, 0, 1, 200]).unwrap());
        let log = |letter| Log {
            letter,
            live: if in_folders { format!("{letter}/current") } else { format!("{letter}.log") },
            reserves: random.choice([None, None, None, Some(4096), Some(1 << 17)]).unwrap(),
            written: Vec::new(),
            rotated: Vec::new(),
            lingering: false,
        };
        let mut world = Self {
            rig,
            logs: ['a', 'b', 'c'].map(log).into(),
            banner,
            scheme,
            needs_example,
            exact: glob.starts_with('{'),
            random,
            serial: 0,
            removed: Vec::new(),
            running: true,
        };
        for log in 0..world.logs.len() {
            world.begin(log);
            world.make_recognisable(log);
        }
        world.rig.sync();
        world
    }

    /// An unusual scheme is learned from the first generation that takes such a name, so the tracker
    /// must have seen some of that one.
    fn make_recognisable(&mut self, log: usize) {
        if self.needs_example && self.logs[log].rotated.is_empty() {
            (0..8).for_each(|_| self.append(log));
            self.sync();
        }
    }

    /// Lets the tracker do some of its work, or none, and perhaps crash.
    fn interleave(&mut self) {
        if !self.running {
            return;
        }
        for _ in 0..self.random.usize(..4) {
            match self.random.u8(..12) {
                0..=3 => self.rig.scan(),
                4..=5 => self.rig.run(),
                6..=10 => {
                    let path = self.rig.path(&self.logs[self.random.usize(..self.logs.len())].live);
                    self.rig.tracker().touch(&path);
                    self.rig.tracker().read();
                }
                _ => self.kill(),
            }
        }
    }

    /// Only what a sync has acknowledged is certain to survive.
    fn kill(&mut self) {
        let events = self.rig.events.borrow();
        let durable = events
            .iter()
            .rposition(|event| matches!(event, Event::Synced(..)))
            .map_or(0, |at| at + 1);
        let kept = self.random.usize(durable..=events.len());
        drop(events);
        println!("kill, keeping {kept}");
        self.rig.kill(kept);
    }

    fn text(&mut self, whole: bool) -> String {
        let count = self.random.choice([1, 1, 2, 5, 40, 300, 2500]).unwrap();
        self.serial += count;
        let mut text: String = (self.serial - count..self.serial)
            .map(|serial| {
                format!("{:08x} line {serial}\n", serial.wrapping_mul(0x9e37_79b9).reverse_bits())
            })
            .collect();
        if !whole {
            text.truncate(text.len() - self.random.usize(1..6));
        }
        text
    }

    /// Starts a generation in the live file, which is absent or empty.
    fn begin(&mut self, log: usize) {
        // Nothing can tell a bare banner, or a copy that holds little more, from another's.
        let text = if self.banner.is_empty() {
            String::new()
        } else {
            self.banner.clone() + &self.text(true)
        };
        self.rig.tick();
        self.logs[log].written.push(Vec::new());
        self.write(log, &self.logs[log].live.clone(), self.logs[log].written.len() - 1, &text);
    }

    /// Adds to a generation as the log's writer does.
    fn write(&mut self, log: usize, name: &str, generation: usize, text: &str) {
        let start = self.logs[log].written[generation].len() as u64;
        self.logs[log].written[generation].extend(text.bytes());
        let Some(unit) = self.logs[log].reserves else { return self.rig.append(name, text) };
        self.rig.append(name, "");
        let file = fs::File::options().write(true).open(self.rig.path(name)).unwrap();
        file.set_len((start + text.len() as u64 + 1).next_multiple_of(unit)).unwrap();
        self.interleave();
        file.write_all_at(text.as_bytes(), start).unwrap();
    }

    /// Gives the live file's unused space back, as a writer does that closes it.
    fn trim(&mut self, log: usize) {
        let Log { live, written, reserves: Some(_), .. } = &self.logs[log] else { return };
        let file = fs::File::options().write(true).open(self.rig.path(live)).unwrap();
        file.set_len(written.last().unwrap().len() as u64).unwrap();
        self.interleave();
    }

    /// Another program writes, and rotates by the same scheme, under a name that is like the log's.
    fn write_unrelated(&mut self, log: usize) {
        let Log { letter, live, .. } = &self.logs[log];
        let (Scheme::Shifting(name) | Scheme::Fixed(name)) = self.scheme;
        let names = [live.clone(), name('?', self.random.usize(1..5))];
        let name = self.random.choice(names).unwrap();
        let other = format!("{letter}-unrelated");
        let name =
            name.replace('?', &other).replace(&format!("{letter}.log"), &format!("{other}.log"));
        self.serial += 1;
        let name = name.replace("current", "unrelated");
        self.rig.append(name, format!("{} is unrelated\n", self.serial));
    }

    fn append(&mut self, log: usize) {
        let whole = self.random.u8(..4) > 0;
        let text = self.text(whole);
        self.write(log, &self.logs[log].live.clone(), self.logs[log].written.len() - 1, &text);
    }

    fn name(&self, log: usize, place: usize, (generation, ending): (usize, &str)) -> String {
        let letter = self.logs[log].letter;
        match self.scheme {
            Scheme::Shifting(name) => name(letter, place + 1) + ending,
            Scheme::Fixed(name) => name(letter, generation) + ending,
        }
    }

    /// Shifts the rotated files, and gives the name for the live one.
    fn make_room(&mut self, log: usize) -> String {
        if self.logs[log].rotated.len() == KEPT {
            self.sync();
            let oldest = self.logs[log].rotated.pop().unwrap();
            self.rig.remove(&self.name(log, KEPT - 1, oldest));
        }
        for (place, file) in self.logs[log].rotated.clone().into_iter().enumerate().rev() {
            self.rig.rename(&self.name(log, place, file), &self.name(log, place + 1, file));
            self.interleave();
        }
        let newest = (self.logs[log].written.len() - 1, "");
        self.logs[log].rotated.insert(0, newest);
        self.logs[log].lingering = false;
        let name = self.name(log, 0, newest);
        fs::create_dir_all(self.rig.path(&name).parent().unwrap()).unwrap();
        self.rig.tick();
        name
    }

    fn write_slowly(&mut self, name: &str, bytes: &[u8]) {
        let (first, second) = bytes.split_at(self.random.usize(..=bytes.len()));
        self.rig.write(name, first);
        self.interleave();
        self.rig.append(name, second);
        self.interleave();
    }

    fn rename(&mut self, log: usize) {
        if self.random.bool() {
            self.trim(log);
        }
        let rotated = self.make_room(log);
        self.rig.rename(&self.logs[log].live, &rotated);
        self.interleave();
        self.logs[log].lingering = !self.logs[log].written.last().unwrap().is_empty();
        self.begin(log);
    }

    fn append_late(&mut self, log: usize) {
        if self.logs[log].lingering {
            let (text, newest) = (self.text(true), self.logs[log].rotated[0]);
            self.write(log, &self.name(log, 0, newest), newest.0, &text);
            // Names that do not sort leave only the times, so the new file has to be the later one.
            self.rig.tick();
            self.append(log);
        }
    }

    fn renamecopy(&mut self, log: usize) {
        let copy = self.make_room(log);
        let temporary = format!("{}.tmp", self.logs[log].live);
        self.rig.rename(&self.logs[log].live, &temporary);
        self.interleave();
        self.begin(log);
        self.write_slowly(&copy, &self.rig.contents(&temporary));
        self.rig.remove(&temporary);
        self.interleave();
        self.rig.tick();
        self.append(log);
    }

    fn copytruncate(&mut self, log: usize) {
        let copy = self.make_room(log);
        let live = self.logs[log].live.clone();
        self.write_slowly(&copy, &self.rig.contents(&live));
        // A copy that ends early is too little to learn a scheme from.
        let known_name = !self.needs_example || self.logs[log].rotated.len() > 1;
        if known_name && self.random.u8(..4) == 0 {
            // These lines are in no copy, so they must be read in time.
            self.append(log);
            self.sync();
        }
        self.rig.write(&live, "");
        if self.logs[log].reserves.is_none() && self.random.u8(..4) == 0 {
            // The hole that a writer without `O_APPEND` leaves.
            let file = fs::File::options().write(true).open(self.rig.path(&live)).unwrap();
            file.set_len(self.random.u64(2..100_000)).unwrap();
        }
        self.interleave();
        self.begin(log);
    }

    fn compress(&mut self, log: usize) {
        let Some(place) = self.logs[log].rotated.iter().rposition(|(_, ending)| ending.is_empty())
        else {
            return;
        };
        let plain = self.name(log, place, self.logs[log].rotated[place]);
        self.logs[log].rotated[place].1 = self.random.choice([".gz", ".zst"]).unwrap();
        self.logs[log].lingering &= place > 0;
        let archive = self.name(log, place, self.logs[log].rotated[place]);
        self.rig.tick();
        self.write_slowly(&archive, &pack(&archive, &self.rig.contents(&plain)));
        self.rig.remove(&plain);
    }

    fn recreate(&mut self, log: usize) {
        self.sync();
        self.rig.remove(&self.logs[log].live);
        self.interleave();
        self.begin(log);
        self.make_recognisable(log);
    }

    fn save_as_editor(&mut self, log: usize) {
        let live = self.logs[log].live.clone();
        let temporary = format!("{live}.tmp");
        self.write_slowly(&temporary, &self.rig.contents(&live));
        self.rig.rename(&temporary, &live);
    }

    /// Removes the source, or brings it back.
    fn reload(&mut self, _: usize) {
        let sources = self.rig.sources.clone();
        self.rig.reload(std::mem::replace(&mut self.removed, sources));
    }

    fn sync(&mut self) {
        if self.rig.sources.is_empty() {
            self.reload(0);
        }
        self.rig.sync();
    }

    fn step(&mut self) {
        let log = self.random.usize(..self.logs.len());
        let (name, operation): (_, fn(&mut Self, usize)) = match self.random.u8(..25) {
            0..=6 => ("append", Self::append),
            7..=8 => ("rename", Self::rename),
            9 => ("append late", Self::append_late),
            10..=11 => ("copytruncate", Self::copytruncate),
            12..=13 => ("compress", Self::compress),
            14 => ("recreate", Self::recreate),
            15 => ("save as an editor", Self::save_as_editor),
            16 => ("pause or resume", |world, _| world.running ^= true),
            17 => ("kill", |world, _| world.kill()),
            18 => ("stop", |world, _| world.rig.stop()),
            19 => ("reload", Self::reload),
            20 => ("renamecopy", Self::renamecopy),
            21 => ("trim", Self::trim),
            22..=23 => ("write an unrelated file", Self::write_unrelated),
            _ => ("check", |world, _| world.check()),
        };
        println!("{name} {}", self.logs[log].live);
        operation(self, log);
        self.interleave();
    }

    /// The set-up, the moves of the log's generations and the warnings, to explain a failure.
    fn describe(&self, log: &Log) -> String {
        let glob = &self.rig.sources[0].globs[0].0;
        let rotated = self.name(0, 0, (0, ""));
        let mut text = format!("{glob:?}, {rotated}, reserving {:?}\n", log.reserves);
        let mut last = BTreeMap::new();
        for event in self.rig.events.borrow().iter() {
            let Event::Update(Update { stream: file, name, half, bookmark, .. }) = event else {
                continue;
            };
            let (name, half, bookmark) = (name.clone(), half.clone(), bookmark.clone());
            let saved = Saved { stream: *file, name, half, bookmark };
            let (Bookmark { kind, path, offset, gone, short, overwritten, .. }, _) =
                Bookmark::decode(&saved, Default::default()).unwrap();
            let state = format!("{kind:?} {path:?}, gone {gone:?}, {short}, {overwritten}");
            if state.contains(&format!("/{}", log.letter))
                && last.insert(*file, state.clone()).as_ref() != Some(&state)
            {
                text += &format!("{file:?} at {offset}: {state}\n");
            }
        }
        text + &self.rig.warnings().join("\n")
    }

    fn check(&mut self) {
        self.sync();
        let mut stored = self.rig.generations();
        // A wide glob asks for the unrelated files too.
        stored.retain(|_, stored| self.exact || !stored.name.contains("unrelated"));
        // A generation's last half line may be stored already, or still be held as a half.
        let ended = |text: &[u8]| [text, if text.ends_with(b"\n") { b"" } else { b"\n" }].concat();
        for log in &self.logs {
            let own = stored.values().filter(|stored| stored.name.starts_with(log.letter));
            let own = own.map(|stored| [&stored.lines[..], &stored.half].concat());
            let stored: Vec<_> =
                own.filter(|text| !text.is_empty()).map(|text| ended(&text)).collect();
            let written: Vec<_> = log
                .written
                .iter()
                .filter(|text| !text.is_empty())
                .map(|text| ended(text))
                .collect();
            let lengths = |texts: &[Vec<u8>]| texts.iter().map(Vec::len).collect::<Vec<_>>();
            assert!(
                stored == written,
                "{}: stored {:?}, written {:?}\n{}",
                log.live,
                lengths(&stored),
                lengths(&written),
                self.describe(log),
            );
        }
    }
}

#[test]
fn what_is_stored_is_what_was_written() {
    let number = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let seeds = number("OESP_TAIL_SEED")
        .map_or(0..number("OESP_TAIL_SEEDS").unwrap_or(QUICK_SEEDS), |seed| seed..seed + 1);
    let fails = |&seed: &u64| {
        println!("seed {seed}");
        let run = || {
            let mut world = World::new(seed);
            (0..STEPS).for_each(|_| world.step());
            world.check();
        };
        std::panic::catch_unwind(run).is_err()
    };
    assert_eq!(seeds.filter(fails).collect::<Vec<_>>(), [0u64; 0], "these seeds fail");
}
