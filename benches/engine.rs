//! The store's steps, each timed in one process: indexing beside gzip, a live search beside
//! memmem, then sealing, decoding and counting.
//!
//!     cargo bench --features internals --bench engine -- [LOG...]

mod common;

use std::error::Error;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use common::{generate, median, rare_words, timed};
use memchr::memmem;
use oesp::internals::Needle;
use oesp::internals::store::{
    self, Batch, Block, Cursor, Drafter, Filter, Grain, Label, Options, Reader, StreamId, Writer,
};
use oesp::internals::time::{Dater, Millis};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Of each log, one live segment's worth is used.
const MOST_TEXT: usize = 64 << 20;

fn main() -> Outcome<()> {
    let scratch = tempfile::tempdir()?;
    let mut logs: Vec<PathBuf> = std::env::args_os()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .map(Into::into)
        .collect();
    if logs.is_empty() {
        logs = generate::logs(scratch.path(), 100_000_000, 1)?;
    }
    println!(
        "| log | draft MB/s | index MB/s | both, x gzip -6 | rare µs | x memmem | seal MB/s | decode MB/s | count MB/s |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    let mut speedups = Vec::new();
    for log in &logs {
        speedups.extend(measure(log)?);
    }
    println!(
        "\nA rare word in the live grammar, over all logs: {:.0}x memmem at the median",
        median(speedups)
    );
    Ok(())
}

/// Prints a log's row, and returns how many times faster than memmem each rare word was found.
fn measure(log: &Path) -> Outcome<Vec<f64>> {
    let all = std::fs::read(log)?;
    let (gzip, status) =
        timed(|| Command::new("gzip").arg("-6c").arg(log).stdout(Stdio::null()).status());
    assert!(status?.success());

    let directory = tempfile::tempdir()?;
    let (mut writer, mut sealer) = Writer::open(directory.path(), Options::default())?;
    let (mut indexing, mut size) = (0.0, 0);
    let (mut drafter, mut drafting) = (Drafter::default(), 0.0);
    for mut batch in batches(&all[..all.len().min(MOST_TEXT)], log) {
        if writer.is_full(batch.text.len(), Millis::now()) {
            break;
        }
        drafting += timed(|| batch.draft(&mut drafter)).0;
        indexing += timed(|| writer.append(&batch)).0;
        size += batch.text.len();
    }
    let (text, store) = (&all[..size], writer.reader());

    let (mut times, mut speedups) = (Vec::new(), Vec::new());
    let words = rare_words(text, 50, &mut fastrand::Rng::with_seed(1));
    // Each way gets its own round, in which each word is new, so that neither empties the other's caches.
    let scans: Vec<_> =
        words.iter().map(|word| timed(|| memmem::find_iter(text, word).count())).collect();
    for (word, (scan, expected)) in words.iter().zip(scans) {
        let (search, found) = timed(|| search(&store, word));
        assert_eq!(found?, expected, "{word}");
        times.push(search);
        speedups.push(scan / search);
    }

    writer.freeze()?;
    let (sealing, sealed) = timed(|| sealer.run(Millis::now()));
    sealed?;
    let view = store.snapshot().parts[0].open()?.ok_or("the log is empty")?;
    let blocks = view.select(&Filter::Everything, None, Grain::Blocks)?.blocks;
    let (mut cursor, mut buffer) = (view.cursor(size as u64)?, Vec::new());
    let mut each = |action: &mut dyn FnMut(&mut Cursor, &Block) -> Result<(), store::Error>| {
        timed(|| {
            blocks.chunks(32).try_for_each(|chunk| {
                cursor.look_ahead(chunk);
                chunk.iter().try_for_each(|block| action(&mut cursor, block))
            })
        })
    };
    let (decoding, decoded) = each(&mut |cursor, block| cursor.read(block, &mut buffer));
    let needle = Needle::new(b"e 1").expect("it is not empty");
    let (counting, counted) =
        each(&mut |cursor, block| cursor.holding(block, &needle).map(black_box).map(drop));
    decoded.and(counted)?;

    let rate = |seconds: f64| size as f64 / seconds / 1e6;
    println!(
        "| {} | {:.0} | {:.0} | {:.1} | {:.0} | {:.0} | {:.0} | {:.0} | {:.0} |",
        log.file_name().unwrap_or_default().display(),
        rate(drafting),
        rate(indexing),
        rate(drafting + indexing) / (all.len() as f64 / gzip / 1e6),
        median(times) * 1e6,
        median(speedups.clone()),
        rate(sealing),
        rate(decoding),
        rate(counting),
    );
    Ok(speedups)
}

/// The whole lines of `text`, in batches as the tailer makes them.
fn batches(mut text: &[u8], log: &Path) -> impl Iterator<Item = Batch> {
    let label = Label::new(StreamId(0), log.into(), "UTC".into(), Millis::now());
    let mut dater = Dater::new("UTC".into());
    std::iter::from_fn(move || {
        let from = text.len().min(256 << 10);
        let end = memchr::memrchr(b'\n', &text[..from]).or_else(|| memchr::memchr(b'\n', text))?;
        let lines = text.split_off(..=end)?.to_vec();
        Some(Batch::new(label.clone(), lines, Vec::new(), &mut dater, Millis::now()))
    })
}

/// The occurrences of `word`: from a snapshot and the pattern's parse to the verified lines.
fn search(store: &Reader, word: &str) -> Outcome<usize> {
    let filter = Filter::needle(Needle::new(word.as_bytes()).ok_or("an empty word")?);
    let view = store.snapshot().parts[0].open()?.ok_or("the log is empty")?;
    let blocks = view.select(&filter, None, Grain::Lines)?.blocks;
    let mut cursor = view.cursor(blocks.iter().map(|block| u64::from(block.bytes)).sum())?;
    let (mut text, mut found) = (Vec::new(), 0);
    for block in &blocks {
        cursor.read(block, &mut text)?;
        found += memmem::find_iter(&text, word).count();
    }
    Ok(found)
}
