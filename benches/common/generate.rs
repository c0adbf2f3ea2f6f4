//! Seeded logs in the styles of four common programs. Their ids never repeat beyond the request
//! that they belong to, however much is generated.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

type Style = fn(&mut Rng, Timestamp) -> String;

const STYLES: [(&str, Style); 4] = [
    ("service.log", service),
    ("events.json", events),
    ("access.log", access),
    ("database.log", database),
];

/// Writes about `bytes` of logs into `directory`.
pub fn logs(directory: &Path, bytes: u64, seed: u64) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for (number, (name, style)) in (0..).zip(STYLES) {
        let rng = &mut Rng::with_seed(seed * 4 + number);
        let mut time = Timestamp::constant(1_767_225_600, 0);
        paths.push(directory.join(name));
        let (mut file, mut written) = (BufWriter::new(File::create(directory.join(name))?), 0);
        while written < bytes / STYLES.len() as u64 {
            time += SignedDuration::from_micros(rng.i64(0..40_000));
            let entry = style(rng, time);
            file.write_all(entry.as_bytes())?;
            written += entry.len() as u64;
        }
        file.flush()?;
    }
    Ok(paths)
}

/// A number below `limit`, the low ones far more often, as with users, pages and durations.
fn skewed(rng: &mut Rng, limit: u32) -> u32 {
    f64::from(limit).powf(rng.f64()) as u32 - 1
}

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[skewed(rng, choices.len() as u32 + 1) as usize]
}

const THINGS: [&str; 8] =
    ["orders", "users", "carts", "invoices", "products", "sessions", "reviews", "shipments"];

/// A Java service: a few lines for each request, and now and then a stack trace.
fn service(rng: &mut Rng, time: Timestamp) -> String {
    let (request, thread, thing) = (rng.u64(..), rng.u8(1..33), pick(rng, &THINGS));
    let line = |level, class, message: String| {
        let time = time.strftime("%Y-%m-%d %H:%M:%S,%3f");
        format!(
            "{time} {level:5} [http-worker-{thread}] com.example.shop.{class} - req-{request:016x} {message}\n"
        )
    };
    let mut entry = line(
        "INFO",
        "web.Dispatcher",
        format!("Handling GET /api/{thing} for user {}", skewed(rng, 200_000)),
    );
    for _ in 0..rng.u8(1..5) {
        entry += &match rng.u8(..3) {
            0 => line(
                "DEBUG",
                "cache.Regions",
                format!("Cache {} in region {thing}", pick(rng, &["hit", "miss"])),
            ),
            1 => line(
                "DEBUG",
                "data.Pool",
                format!("Borrowed a connection, {} of 64 now in use", skewed(rng, 64)),
            ),
            _ => line(
                "INFO",
                "data.Repository",
                format!("Loaded {} {thing} in {} ms", skewed(rng, 500), skewed(rng, 900)),
            ),
        };
    }
    if rng.u8(..60) == 0 {
        entry += &line("ERROR", "web.Dispatcher", "Request failed".into());
        entry += "java.net.SocketTimeoutException: Read timed out\n";
        for depth in 0..rng.usize(8..30) {
            let class = ["Client", "Retry", "Gateway", "Filter", "Chain"][depth % 5];
            entry += &format!(
                "\tat com.example.shop.{thing}.{class}.call({class}.java:{})\n",
                40 + 17 * depth
            );
        }
    }
    entry
        + &line(
            "INFO",
            "web.Dispatcher",
            format!("Completed with status 200 after {} ms", skewed(rng, 3000)),
        )
}

/// JSON lines with trace and span ids.
fn events(rng: &mut Rng, time: Timestamp) -> String {
    let trace = rng.u128(..);
    let spans = (0..rng.u8(2..7)).map(|_| {
        let (thing, action) = (pick(rng, &THINGS), pick(rng, &["read", "listed", "updated", "created", "deleted"]));
        format!(
            "{{\"time\":\"{time:.6}\",\"level\":\"{}\",\"service\":\"{thing}-api\",\"host\":\"node-{}.eu-west.internal\",\
             \"trace_id\":\"{trace:032x}\",\"span_id\":\"{:016x}\",\"message\":\"{thing} {action}\",\"duration_ms\":{}}}\n",
            pick(rng, &["info", "debug", "warn"]),
            rng.u8(1..13),
            rng.u64(..),
            skewed(rng, 2000),
        )
    });
    spans.collect()
}

/// A web server's combined log.
fn access(rng: &mut Rng, time: Timestamp) -> String {
    let client = Rng::with_seed(skewed(rng, 100_000).into()).u32(..).to_be_bytes();
    let agents = [
        "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36",
        "Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0",
        "curl/8.5.0",
    ];
    let (thing, item) = (pick(rng, &THINGS), skewed(rng, 50_000));
    format!(
        "10.{}.{}.{} - - [{}] \"{} /api/{thing}/{item} HTTP/1.1\" {} {} \"-\" \"{}\"\n",
        client[0],
        client[1],
        client[2],
        time.strftime("%d/%b/%Y:%H:%M:%S +0000"),
        pick(rng, &["GET", "POST", "PUT"]),
        pick(rng, &["200", "304", "404", "500"]),
        200 + item * 37 % 9000,
        agents[usize::from(client[3]) % 3],
    )
}

/// A database's statement log.
fn database(rng: &mut Rng, time: Timestamp) -> String {
    let (process, thing, key) =
        (2100 + rng.u8(..20) as u32, pick(rng, &THINGS), rng.u64(1 << 40..1 << 50));
    let statements = [
        "BEGIN".to_owned(),
        format!("SELECT id, state, total FROM {thing} WHERE id = {key} FOR UPDATE"),
        format!(
            "UPDATE {thing} SET total = total + {}, changed = now() WHERE id = {key}",
            skewed(rng, 5000)
        ),
        "COMMIT".to_owned(),
    ];
    let time = time.strftime("%Y-%m-%d %H:%M:%S.%3f UTC");
    let lines = statements.map(|statement| {
        let duration = f64::from(20 + skewed(rng, 3000)) / 1000.0;
        format!("{time} [{process}] shop@shop LOG:  duration: {duration:.3} ms  statement: {statement};\n")
    });
    lines.concat()
}
