//! `oespctl sources`.

use std::process::ExitCode;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use indicatif::{HumanBytes, HumanCount};
use serde_json::json;

use super::client::Target;
use super::terminal::Terminal;
use crate::answer::Failure;
use crate::protocol::{Request, StoredSource};
use crate::render::{Align, escape, table};
use crate::time::{self, Millis};

pub fn run(json: bool, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
    let sources = target.ask(Request::Sources {}, terminal)?.sources;
    terminal.print(&if json {
        sources.iter().map(as_json).collect()
    } else {
        as_table(&sources)
    })?;
    Ok(terminal.exit_code(true))
}

fn as_json(
    StoredSource { host, path, lines, raw_bytes, stored_bytes, first, last }: &StoredSource,
) -> String {
    let mut object = json!({
        "path": String::from_utf8_lossy(&path.0),
        "lines": lines,
        "raw_bytes": raw_bytes,
        "stored_bytes": stored_bytes,
        "first": first.rfc3339(),
        "last": last.rfc3339(),
    });
    if let Some(host) = host {
        object["host"] = host.as_str().into();
    }
    if str::from_utf8(&path.0).is_err() {
        object["path_base64"] = STANDARD.encode(&path.0).into();
    }
    format!("{object}\n")
}

fn as_table(sources: &[StoredSource]) -> String {
    let zone = time::local_zone();
    let time = |time: Millis| zone.to_datetime(time.to_timestamp()).strftime("%F %R").to_string();
    let rows = sources.iter().map(|it| {
        let [text, stored] = [it.raw_bytes, it.stored_bytes].map(|it| HumanBytes(it).to_string());
        [
            HumanCount(it.lines).to_string(),
            text,
            stored,
            time(it.first),
            time(it.last),
            it.host.iter().map(|host| format!("{host}:")).collect::<String>() + &escape(&it.path.0),
        ]
    });
    let (left, right) = (Align::Left, Align::Right);
    table(
        [
            ("LINES", right),
            ("TEXT", right),
            ("ON DISK", right),
            ("FIRST", left),
            ("LAST", left),
            ("SOURCE", left),
        ],
        rows,
    )
}
