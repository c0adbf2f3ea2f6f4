//! Random sequences of what happens to logs and to the daemon, against a list of what was written.
//! `OESP_TAIL_SEEDS=20000` runs more of them, and `OESP_TAIL_SEED=7` one.

use fastrand::Rng;

use super::*;

const QUICK_SEEDS: u64 = 150;
const STEPS: usize = 60;
/// More rotated files than this are deleted, oldest first.
const KEPT: usize = 4;

struct Log {
    live: String,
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
    dated: bool,
    /// What comes before a rotated name: nothing, or a directory.
    olddir: &'static str,
    serial: u32,
    /// The source, while a reload has removed it.
    removed: Vec<Source>,
    /// The tracker works between the steps of an operation.
    running: bool,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut rig = Rig::new(&[random.choice(["*.log", "*.log*", "*"]).unwrap()]);
        rig.descriptors = random.choice([1, 3, 64]).unwrap();
        let banner = lines("banner", 0..random.choice([0, 0, 1, 200]).unwrap());
        let log = |name| Log {
            live: format!("{name}.log"),
            written: Vec::new(),
            rotated: Vec::new(),
            lingering: false,
        };
        let mut world = Self {
            rig,
            logs: ["a", "b", "c"].map(log).into(),
            banner,
            dated: random.bool(),
            olddir: random.choice(["", "", "old/"]).unwrap(),
            random,
            serial: 0,
            removed: Vec::new(),
            running: true,
        };
        (0..world.logs.len()).for_each(|log| world.begin(log));
        world.rig.sync();
        if !world.olddir.is_empty() {
            // It takes a generation that is seen to move there to make the directory known.
            fs::create_dir(world.rig.path(world.olddir)).unwrap();
            for log in 0..world.logs.len() {
                world.append(log);
                world.rename(log);
            }
            world.rig.sync();
        }
        world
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
        self.rig.append(&self.logs[log].live, &text);
        self.logs[log].written.push(text.into());
    }

    fn append(&mut self, log: usize) {
        let whole = self.random.u8(..4) > 0;
        let text = self.text(whole);
        self.rig.append(&self.logs[log].live, &text);
        self.logs[log].written.last_mut().unwrap().extend(text.bytes());
    }

    fn name(&self, log: usize, place: usize, (generation, ending): (usize, &str)) -> String {
        let live = format!("{}{}", self.olddir, self.logs[log].live);
        if self.dated {
            format!("{live}-{}{ending}", 20260100 + generation)
        } else {
            format!("{live}.{}{ending}", place + 1)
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
        self.name(log, 0, newest)
    }

    fn write_slowly(&mut self, name: &str, bytes: &[u8]) {
        let (first, second) = bytes.split_at(self.random.usize(..=bytes.len()));
        self.rig.write(name, first);
        self.interleave();
        self.rig.append(name, second);
        self.interleave();
    }

    fn rename(&mut self, log: usize) {
        let rotated = self.make_room(log);
        self.rig.rename(&self.logs[log].live, &rotated);
        self.interleave();
        self.logs[log].lingering = !self.logs[log].written.last().unwrap().is_empty();
        self.begin(log);
    }

    fn append_late(&mut self, log: usize) {
        if self.logs[log].lingering {
            let (text, newest) = (self.text(true), self.logs[log].rotated[0]);
            self.rig.append(self.name(log, 0, newest), &text);
            self.logs[log].written[newest.0].extend(text.bytes());
        }
    }

    fn copytruncate(&mut self, log: usize) {
        let copy = self.make_room(log);
        let live = self.logs[log].live.clone();
        self.write_slowly(&copy, &self.rig.contents(&live));
        if self.random.u8(..4) == 0 {
            // These lines are in no copy, so they must be read in time.
            self.append(log);
            self.sync();
        }
        self.rig.write(&live, "");
        if self.random.u8(..4) == 0 {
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
        self.write_slowly(&archive, &pack(&archive, &self.rig.contents(&plain)));
        self.rig.remove(&plain);
    }

    fn recreate(&mut self, log: usize) {
        self.sync();
        self.rig.remove(&self.logs[log].live);
        self.interleave();
        self.begin(log);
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
        let (name, operation): (_, fn(&mut Self, usize)) = match self.random.u8(..21) {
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
            _ => ("check", |world, _| world.check()),
        };
        println!("{name} {}", self.logs[log].live);
        operation(self, log);
        self.interleave();
    }

    fn check(&mut self) {
        self.sync();
        let stored = self.rig.generations();
        // A generation's last half line may be stored already, or still be held as a half.
        let ended = |text: &[u8]| [text, if text.ends_with(b"\n") { b"" } else { b"\n" }].concat();
        for log in &self.logs {
            let own = stored.values().filter(|stored| stored.name.starts_with(&log.live));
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
                "{}: stored {:?}, written {:?}",
                log.live,
                lengths(&stored),
                lengths(&written)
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
