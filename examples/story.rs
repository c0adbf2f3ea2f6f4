//! Prints every line that has an id, from all sources in order of time, with the pause before each.
//!
//!     cargo run --example story -- /var/lib/oespd req-7f3a9c

use std::error::Error;

use oesp::{Query, Store};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [directory, id] = &arguments[..] else { return Err("usage: story DATA_DIR ID".into()) };
    let mut previous = None;
    for record in Store::open(directory)?.search(&Query::new(id.as_str()))? {
        let record = record?;
        let before = previous.replace(record.time()).unwrap_or(record.time());
        let pause = record.time().duration_since(before).unwrap_or_default();
        let (source, line) = (record.source().display(), record.bytes().escape_ascii());
        println!("+{:>6} ms  {source}:{}  {line}", pause.as_millis(), record.line_number());
    }
    Ok(())
}
