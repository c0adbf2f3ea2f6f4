//! Any request is refused or answered, and one that is accepted survives being sent again.

#![no_main]

use std::io;
use std::path::Path;
use std::sync::LazyLock;

use oesp::internals::answer::{Output, read_store};
use oesp::internals::protocol::{Position, Request};
use oesp::internals::query::{Engine, Observer};
use oesp::internals::store::{Batch, Label, Options, StreamId, Writer};
use oesp::internals::time::{Dater, Millis};
use tempfile::TempDir;

const SEEDS: [&str; 8] = [
    r#"{"version":1,"command":"status"}"#,
    r#"{"command":"cat","sources":["*.log"],"escape":true}"#,
    r#"{"command":"import","name":"/a","modified":0,"timezone":"UTC"}"#,
    r#"{"command":"query","patterns":["GET"],"before":1,"after":18446744073709551615,"last":2,"sort":"time"}"#,
    r#"{"command":"query","patterns":["(?i)g[a-z]{1,3}|\\d+$"],"regex":true,"only_matching":true,"color":true}"#,
    r#"{"command":"query","patterns":[""],"mode":"histogram","utc_offset":-2147483648,"since":-9223372036854775808,"until":9223372036854775807}"#,
    r#"{"command":"query","patterns":["é","at"],"ignore_case":true,"word":true,"record":true,"json":true,"max_count":3}"#,
    r#"{"command":"query","patterns":["x"],"invert":true,"whole_line":true,"and":["0"],"not":["1"],"sources":["{0,1}.log"],"mode":"count","plan":"climb","stats":true}"#,
];

/// A sealed segment, a live one and a half line, from two sources.
static STORE: LazyLock<(Engine, TempDir)> = LazyLock::new(|| {
    let directory = tempfile::tempdir().unwrap();
    let (mut writer, mut sealer) = Writer::open(directory.path(), Options::default()).unwrap();
    for number in 0..4 {
        let name = Path::new(&format!("/{}.log", number % 2)).into();
        let label = Label::new(StreamId(number % 2), name, "UTC".into(), Millis::now());
        let text = format!("202{number}-01-05 10:00:00 GET /É 200\r\n\tat main\n\n\x1b[0m 12345\n");
        let mut dater = Dater::new("UTC".into());
        writer.append(&Batch::new(label, text.into(), b"\xff".into(), &mut dater, Millis::now()));
        if number == 1 {
            writer.freeze().unwrap();
            sealer.run(Millis::now()).unwrap();
        }
    }
    (Engine::new(writer.reader()), directory)
});

struct Discard;

impl Output for Discard {
    fn data(&mut self, _: &[u8], _: Option<Position>) -> io::Result<()> {
        Ok(())
    }
}

impl Observer for Discard {
    fn damage(&mut self, message: String) -> io::Result<()> {
        panic!("the store is sound, but: {message}")
    }

    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("request", SEEDS), |input: &[u8]| {
    let Ok(Some(mut request)) = Request::read(&mut &input[..]) else { return };
    let mut line = Vec::new();
    request.write(&mut line).unwrap();
    assert_eq!(Request::read(&mut &line[..]).unwrap().as_ref(), Some(&request));
    if let Request::Query(query) = &mut request {
        query.follow = false;
    }
    _ = read_store(&STORE.0, request, &mut Discard);
});
