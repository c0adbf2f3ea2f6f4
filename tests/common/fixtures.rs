//! The files that released versions have written, and the answers that they gave.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::Value;

use super::{Daemon, text};

pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

pub fn copy(name: &str, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in fs::read_dir(Path::new(FIXTURES).join(name)).unwrap().map(Result::unwrap) {
        fs::write(to.join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
    }
}

/// Not started yet.
pub fn daemon_with(store: &str) -> Daemon {
    let daemon = Daemon::new("");
    copy(store, &daemon.path("data"));
    daemon
}

/// Whether `actual` has all that `pinned` has. A later version may add fields.
fn extends(actual: &Value, pinned: &Value) -> bool {
    match pinned {
        Value::Object(fields) => fields
            .iter()
            .all(|(key, value)| actual.get(key).is_some_and(|actual| extends(actual, value))),
        Value::Array(items) => actual.as_array().is_some_and(|actual| {
            actual.len() == items.len() && actual.iter().zip(items).all(|(a, b)| extends(a, b))
        }),
        // A value that differs from run to run.
        Value::String(kind) if kind == "<number>" => actual.is_u64(),
        Value::String(kind) if kind == "<string>" => actual.is_string(),
        _ => actual == pinned,
    }
}

/// Sends each recorded request, and compares the answer.
pub fn replay(name: &str, daemon: &Daemon) {
    let exchanges: Vec<Value> =
        serde_json::from_slice(&fs::read(Path::new(FIXTURES).join(name)).unwrap()).unwrap();
    for exchange in exchanges {
        let mut stream = UnixStream::connect(daemon.path("sock")).unwrap();
        write!(stream, "{}\n{}", exchange["request"], exchange["then"].as_str().unwrap_or(""))
            .unwrap();
        let (mut replies, mut data) = (BufReader::new(stream), Vec::new());
        let last = loop {
            let reply: Value =
                serde_json::from_str(&(&mut replies).lines().next().unwrap().unwrap()).unwrap();
            match reply["type"].as_str().unwrap() {
                "data" => {
                    _ = (&mut replies)
                        .take(reply["bytes"].as_u64().unwrap())
                        .read_to_end(&mut data)
                        .unwrap()
                }
                "done" | "error" => break reply,
                _ => {}
            }
        };
        let (data, pinned) = match exchange.get("escaped_data") {
            Some(pinned) => (data.escape_ascii().to_string(), pinned),
            None => (text(&data), &exchange["data"]),
        };
        assert_eq!(data, pinned.as_str().unwrap_or(""), "{}", exchange["request"]);
        assert!(extends(&last, &exchange["last"]), "{}: {last}", exchange["request"]);
    }
}
