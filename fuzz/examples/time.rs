//! Any lines, any `time_format` and any `--since` give a time or none.

#![no_main]

use oesp::internals::time::{
    Dater, Millis, Rules, check_format, is_written_in, parse_argument, stored_zone,
};

const LINES: [&str; 16] = [
    "2026-01-05T10:00:00.123456+01:00 up",
    "2025-10-26 02:30:00,547 CEST up",
    "<13>Feb 29 01:00:00 host sshd[1]: up",
    "[Mon Jan 05 11:00:00.123456 2026] [core:error]",
    "::1 - - [05/Jan/2026:10:00:00 +0000] \"GET /\"",
    "\x1b[1;32mINFO\x1b[0m [2026/01/05 11:00:00]",
    "I0105 10:00:00.123456 1 main.go:1] up",
    "081109 203615 148 INFO up",
    r#"{"a":{"b":["\""]},"ts":1767614400.5,"time":"2026-01-05T10:00:00Z"}"#,
    "level=info time=\"9999-12-31T23:59:60Z\"",
    "type=LOGIN msg=audit(1767614400.123:7):",
    "2026-01-05 10:00 Europe/Paris",
    "%d/%m/%Y %H:%M",
    "-19998y",
    "@1700000000",
    "yesterday UTC",
];

const ZONES: [&str; 4] = ["UTC", "Europe/Paris", "-11:30", "Australia/Lord_Howe"];

/// A file's time of modification can be anything.
const REFERENCES: [i64; 4] = [1_767_614_400_000, 0, i64::MAX, i64::MIN];

fn seeds() -> [String; 16] {
    LINES.map(|line| format!("\x01{line}\n{line}"))
}

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("time", seeds()), |input: &[u8]| {
    let [choice, text @ ..] = input else { return };
    let zone = ZONES[usize::from(choice & 3)];
    let reference = Millis(REFERENCES[usize::from(choice >> 2 & 3)]);
    let now = jiff::ZonedDateTime::new(reference.into(), stored_zone(zone).unwrap());
    let first = String::from_utf8_lossy(text.split(|&byte| byte == b'\n').next().unwrap());
    let rules = Rules { zone: zone.into(), format: check_format(&first).is_ok().then(|| first.into()) };
    let (mut dater, whole) = (Dater::new(rules.clone()), [text, b"\n"].concat());
    assert_eq!(dater.date(&whole, reference).last().unwrap().0, whole.len());
    for line in text.split(|&byte| byte == b'\n') {
        dater.date(&[line, b"\n"].concat(), reference);
        is_written_in(line, reference, &rules);
        _ = parse_argument(&String::from_utf8_lossy(line), &now);
    }
});
