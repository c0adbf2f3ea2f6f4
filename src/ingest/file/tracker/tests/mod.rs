//! A tracker in a scratch directory, stepped by hand, with a list of events for a store.

mod copies;
mod identity;
mod model;
mod odd_files;
mod reserved;
mod rotation;
mod schemes;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::rc::Rc;

use super::*;
use crate::ingest::decode::{DEFAULT_MAX_LINE, Format};
use crate::ingest::event::{StreamId, Update};
use crate::ingest::file::status::Status;

struct Rig {
    _directory: tempfile::TempDir,
    root: PathBuf,
    sources: Vec<FileSet>,
    descriptors: usize,
    events: Rc<RefCell<Vec<Event>>>,
    tracker: Option<Tracker<'static>>,
    board: Arc<Board>,
    /// Added to the real time, so that nothing sleeps.
    skew: Duration,
}

/// What the events so far say of one generation.
#[derive(Debug, Default)]
struct Stored {
    name: String,
    lines: Vec<u8>,
    half: Vec<u8>,
}

impl Rig {
    fn new(globs: &[&str]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let root = directory.path().canonicalize().unwrap();
        let mut rig = Self {
            _directory: directory,
            root,
            sources: Vec::new(),
            descriptors: 64,
            events: Rc::default(),
            tracker: None,
            board: Arc::default(),
            skew: Duration::ZERO,
        };
        rig.sources = vec![rig.source(globs, &[], Format::Plain, DEFAULT_MAX_LINE)];
        rig
    }

    fn source(&self, globs: &[&str], exclude: &[&str], format: Format, max_line: usize) -> FileSet {
        let globs: Vec<_> = globs.iter().map(|glob| self.path(glob)).collect();
        FileSet::new(&globs, exclude, "auto", format, false, max_line, "zone".into()).unwrap()
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.root.join(name)
    }

    fn now(&self) -> Time {
        (std::time::SystemTime::now() + self.skew).into()
    }

    /// Waits until a file that is written has a later time than all before it.
    fn tick(&self) {
        let now = Time::now();
        while Time::from(tempfile::tempfile().unwrap().metadata().unwrap().modified().unwrap())
            <= now
        {
            std::thread::yield_now();
        }
    }

    fn append(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::File::options()
            .create(true)
            .append(true)
            .open(path)
            .unwrap()
            .write_all(bytes.as_ref())
            .unwrap();
    }

    /// Truncates the file and keeps its inode.
    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn contents(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    fn copy(&self, from: &str, to: &str) {
        self.write(to, self.contents(from));
    }

    fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// Packs as the ending of `to` says, and removes the original.
    fn compress(&self, from: &str, to: &str) {
        self.write(to, pack(to, &self.contents(from)));
        self.remove(from);
    }

    fn saved(&self) -> Vec<Saved> {
        let mut saved = BTreeMap::new();
        for event in self.events.borrow().iter() {
            match event {
                Event::Update(Update { stream: file, name, half, bookmark, .. }) => {
                    let (name, half, bookmark) = (name.clone(), half.clone(), bookmark.clone());
                    saved.insert(*file, Saved { stream: *file, name, half, bookmark });
                }
                Event::Forget(file) => assert!(saved.remove(file).is_some()),
                _ => {}
            }
        }
        saved.into_values().collect()
    }

    /// Starts one from the events so far, unless one is running.
    fn tracker(&mut self) -> &mut Tracker<'static> {
        if self.tracker.is_none() {
            let next = self.generations().last_key_value().map_or(0, |(id, _)| id.0 + 1);
            self.board = Arc::default();
            let setup = Setup {
                sources: self.sources.clone(),
                saved: self.saved(),
                own: vec![self.path("own")],
                ids: Arc::new(next.into()),
                board: Arc::clone(&self.board),
                descriptors: self.descriptors,
            };
            let events = Rc::clone(&self.events);
            self.tracker = Some(Tracker::new(setup, self.now(), move |event| {
                events.borrow_mut().push(event);
                ControlFlow::Continue(())
            }));
        }
        self.tracker.as_mut().unwrap()
    }

    fn stop(&mut self) {
        self.tracker = None;
    }

    /// Stops, and loses all but the first `kept` events.
    fn kill(&mut self, kept: usize) {
        self.stop();
        self.events.borrow_mut().truncate(kept);
    }

    fn reload(&mut self, sources: Vec<FileSet>) {
        self.sources = sources.clone();
        let now = self.now();
        self.tracker().reload(sources, now);
    }

    fn scan(&mut self) {
        let now = self.now();
        self.tracker().scan(now);
    }

    /// Does all there is to do without time passing.
    fn run(&mut self) {
        for _ in 0..10 {
            self.scan();
            while self.tracker().read() {}
            if self.tracker().urgency() != Urgency::Now {
                return;
            }
        }
        panic!("the tracker keeps asking for scans");
    }

    fn wait(&mut self, seconds: u64) {
        self.skew += Duration::from_secs(seconds);
        self.run();
    }

    fn sync(&mut self) {
        let start = self.events.borrow().len();
        self.tracker().sync(7);
        for _ in 0..10 {
            self.run();
            if self.events.borrow()[start..]
                .iter()
                .any(|event| matches!(event, Event::Synced(7, Ok(()))))
            {
                return;
            }
            self.skew += GRACE;
        }
        panic!("the sync is not answered");
    }

    fn generations(&self) -> BTreeMap<StreamId, Stored> {
        let mut stored = BTreeMap::<_, Stored>::new();
        for event in self.events.borrow().iter() {
            if let Event::Update(update) = event {
                assert!(update.lines.is_empty() || update.lines.ends_with(b"\n"));
                let stored = stored.entry(update.stream).or_default();
                stored.name =
                    update.name.strip_prefix(&self.root).unwrap().to_string_lossy().into();
                stored.lines.extend(&update.lines);
                stored.half.clone_from(&update.half);
            }
        }
        stored
    }

    /// Syncs, and checks each generation that has text: its name, its lines and its half line.
    #[track_caller]
    fn expect(&mut self, expected: &[(&str, &str)]) {
        self.sync();
        let stored = self.generations().into_values();
        let stored = stored.map(|stored| {
            (
                stored.name,
                String::from_utf8_lossy(&[stored.lines, stored.half].concat()).into_owned(),
            )
        });
        let stored: Vec<_> = stored.filter(|(_, text)| !text.is_empty()).collect();
        let stored: Vec<_> =
            stored.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
        assert_eq!(stored, expected);
    }

    fn status(&self) -> Status {
        self.board.status()
    }

    fn warnings(&self) -> Vec<String> {
        let Status { files, warnings } = self.status();
        files.into_iter().flat_map(|file| file.warnings).chain(warnings).collect()
    }

    #[track_caller]
    fn expect_warning(&self, words: &[&str]) {
        let warnings = self.warnings();
        let matching =
            warnings.iter().filter(|warning| words.iter().all(|word| warning.contains(word)));
        assert_eq!(matching.count(), 1, "{words:?} in {warnings:#?}");
    }
}

fn pack(name: &str, bytes: &[u8]) -> Vec<u8> {
    if name.ends_with(".zst") {
        return zstd::encode_all(bytes, 1).unwrap();
    }
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn lines(tag: &str, numbers: std::ops::Range<u32>) -> String {
    numbers.map(|number| format!("{tag} says that this is line {number}\n")).collect()
}

/// What happens between two steps of a case.
type Step = fn(&mut Rig);

/// Runs a case with the tracker running through its steps, paused during them, and down.
fn in_each_mode(globs: &[&str], case: impl Fn(&mut Rig, Step)) {
    let modes: [(&str, Step); 4] = [
        ("running", Rig::run),
        ("paused", |_| {}),
        ("down", Rig::stop),
        ("restarting", |rig| {
            rig.run();
            rig.stop();
        }),
    ];
    for (mode, step) in modes {
        println!("{mode}");
        case(&mut Rig::new(globs), step);
    }
}
