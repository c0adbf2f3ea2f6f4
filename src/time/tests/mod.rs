mod sources;

use std::time::Duration;

use jiff::tz::TimeZone;

use super::*;

/// 2026-03-01T00:00:00Z.
const REFERENCE: Millis = Millis(1_772_323_200_000);

/// Each says 2026-01-05T10:00:00Z to a clock in Berlin, plus so many milliseconds.
#[rustfmt::skip]
const TIMED: &[(&str, i64)] = &[
    ("2026-01-05T10:00:00Z", 0),
    ("2026-01-05t10:00:00.1z up", 100),
    ("2026-01-05T15:30:00.123456789+05:30 up", 123),
    ("2026-01-05T05:00:00.12-0500\tINFO", 120),
    ("2026-01-05 12:00:00+02 up", 0),
    ("2026-01-05 11:00 up", 0),
    ("2026-01-05 11:00:00,547 INFO [main] until 2030-01-01 00:00:00", 547),
    ("2026-01-05 11:00:00,547 - app - INFO - up", 547),
    ("2026-01-05 11:00:00-1234-INFO", 0),
    ("2026-01-05 11:00:00 -12 degrees", 0),
    ("2026-01-05 11:00:00 ESTABLISHED", 0),
    ("2026-01-05 07:00:00.000 -03 [81] LOG:", 0),
    ("2026-01-05 02:00:00 PST::@:[12760]:LOG:", 0),
    ("2026-01-05 10:00:00 +0000 UTC m=+0.1", 0),
    ("2026-01-05 13:00:00 GMT+03:00 up", 0),
    ("2026/01/05 11:00:00 [error] 7#7: open()", 0),
    ("[GIN] 2026/01/05 - 11:00:00 | 200 |", 0),
    ("[2026-01-05T11:00:00,001][INFO ][o.e.n.Node]", 1),
    ("\"2026-01-05 11:00:00\",7,up", 0),
    ("INFO  [Compaction Executor:1] 2026-01-05 11:00:00,002 Task.java:1", 2),
    (" INFO 2026-01-05 11:00:00 up", 0),
    ("I, [2026-01-05T11:00:00.003000 #1]  INFO -- :", 3),
    ("web_1  | 2026-01-05 11:00:00 up", 0),
    ("gateway info: 2026-01-05 11:00:00 up", 0),
    ("\x1b[2m2026-01-05T10:00:00Z\x1b[0m INFO", 0),
    ("\x1b[1;32mINFO\x1b[0m [2026-01-05 11:00:00]", 0),
    ("Jan  5 11:00:00 host sshd[1]: up", 0),
    ("Jan 5 11:00:00 PST sshd[1]: a host named like a zone", 0),
    ("Jan  5 11:00:00 2001:db8::1 sshd[1]: up", 0),
    ("<34>Jan 05 11:00:00 host su: up", 0),
    ("<165>1 2026-01-05T10:00:00.003Z host app - ID47", 3),
    ("10.0.0.1 - - [05/Jan/2026:03:00:00 -0700] \"GET /\"", 0),
    ("localhost - frank [05/Jan/2026:10:00:00 +0000] \"GET /\"", 0),
    ("a.example:443 2001:db8:10:20:30::1 - ann [05/Jan/2026:10:00:00 +0000]", 0),
    ("[Mon Jan 05 11:00:00.123456 2026] [core:error]", 123),
    ("Mon Jan  5 05:00:00 EST 2026 up", 0),
    ("Mon, 05 Jan 2026 10:00:00 GMT up", 0),
    ("Jan 05, 2026 11:00:00 AM org.example.Main run", 0),
    ("Jan 05, 2026 7:00:00 PM JST", 0),
    ("I0105 11:00:00.123456       1 main.go:1] up", 123),
    ("E20260105 11:00:00.123456 1 main.cc:1] down", 123),
    ("1:M 05 Jan 2026 11:00:00.123 * Ready", 123),
    ("05-Jan-2026 11:00:00.123 INFO [main]", 123),
    ("26/01/05 11:00:00 INFO Executor: up", 0),
    ("260105 110000 147 INFO dfs.DataNode", 0),
    ("time=\"2026-01-05T10:00:00Z\" level=info", 0),
    ("level=info msg=\"a \\\" ts=2020-01-01T00:00:00Z\" starts=1700000000 ts=1767607200.5", 500),
    ("INFO time=2026-01-05T10:00:00Z", 0),
    ("type=SYSCALL msg=audit(1767607200.243:24287): arch=c000003e", 243),
    ("1767607200.779    180 10.0.0.1 TCP_MISS/200", 779),
    ("1.7676072005e+09\tINFO\tup", 500),
    ("[1767607200] SERVICE ALERT", 0),
    ("1767607200: New connection", 0),
    ("Start-Date: 2026-01-05  11:00:00", 0),
    ("# Time: 2026-01-05T10:00:00.001000Z", 1),
    ("# Time: 260105 11:00:00", 0),
    ("INFO : 2026/01/05 11:00:00 up", 0),
    ("https 2026-01-05T10:00:00Z app/lb", 0),
    ("2026-01-05 13:00:00 +03 ann@db LOG:  up", 0),
    ("2026-01-05 21:00:00 +11 LOG:  up", 0),
    ("2026-01-05 11:00:00 +10 points", 0),
    ("2026-01-05 11:00:00-1200-INFO", 0),
    ("2026-01-05 11:00:00-1000-INFO", 0),
    ("2026-01-05 11:00:00-1030 INFO", 0),
    ("2026-01-05 00:00:00-1000 INFO", 0),
    ("2026-01-05 05:00:00-0500-INFO", 0),
    ("2026-01-05 18:00:00 GMT+8 up", 0),
    ("2026-01-05 15:30:00 UTC+5:30 up", 0),
    ("[05-Jan-2026 05:00:00 America/New_York] PHP Warning", 0),
    ("2026-01-05 19:00:00 Asia/Tokyo up", 0),
    ("2026-01-05 11:00:00 Europe/Atlantis up", 0),
    ("Jan 5, 2026 7:00:00 pm JST", 0),
    ("Jan 5, 2026, 7:00:00\u{202f}PM JST", 0),
    ("2026-01-05 07:00:00PM +09:00", 0),
    ("2026-01-05 7:00 PM JST", 0),
    ("2026-01-05 12:00:00 am HST", 0),
    ("Jan  5 11:00:00 pm-1 sshd[1]: up", 0),
    ("2026 Jan  5 11:00:00 switch", 0),
    ("2026-Jan-05 11:00:00.004", 4),
    ("2026-1-5 11:00:00 up", 0),
    ("2026-01-05-11.00.00.005000+060 I1", 5),
    ("2026-01-05,11:00:00,up", 0),
    ("2026-01-05|11:00:00|up", 0),
    ("[2026-01-05, 10:00:00 UTC] {task.py:1}", 0),
    ("[2026-01-05][11:00:00][INFO]", 0),
    ("date=2026-01-05 time=11:00:00 devname=fw", 0),
    ("<189>date=2026-01-05 time=11:00:00 devname=fw", 0),
    ("\"1\",\"2026-01-05 11:00:00\"", 0),
    ("20260105 11:00:00 up", 0),
    ("20260105-11:00:00.006 : 8=FIX.4.2", 6),
    ("20260105T100000Z up", 0),
    ("  1234:20260105:110000.007 up", 7),
    ("260105  9:00:00 [Note] up", -7_200_000),
    ("01-05 11:00:00.008  1234  1234 I zygote: up", 8),
    (" 5 Jan 11:00:00 ntpd[1]: up", 0),
    ("05 Jan 26 11:00:00 up", 0),
    ("05.01.2026 11:00:00 up", 0),
    ("=ERROR REPORT==== 5-Jan-2026::11:00:00 ===", 0),
    ("Monday, January 5, 2026 11:00:00 AM", 0),
    ("10.0.0.1, 10.0.0.2, 10.0.0.3 - ann lee [05/Jan/2026:10:00:00 +0000]", 0),
    ("[pid: 1|app: 0|req: 1/1] ::1 () {34 vars in 600 bytes} [Mon Jan  5 11:00:00 2026] GET", 0),
    (r#" {"time":"2026-01-05T10:00:00Z"}"#, 0),
    (r#"web-1  | {"a":"b","time":"2026-01-05T10:00:00Z"}"#, 0),
    (r#"@cee: {"ts":1767607200}"#, 0),
    (r#"{"time":"[05/Jan/2026:10:00:00 +0000]"}"#, 0),
    (r#"{"time":"2026-01-05T10:00:00Z"}"#, 0),
    (r#"{ "a" : 1, "@timestamp" : "2026-01-05 11:00:00" }"#, 0),
    (r#"{"ts":1767607200.25}"#, 250),
    (r#"{"Timestamp":1767607200001}"#, 1),
    (r#"{"__REALTIME_TIMESTAMP":"1767607200002000"}"#, 2),
    (r#"{"timeUnixNano":"1767607200003000000"}"#, 3),
    (r#"{"t":{"$date":"2026-01-05T10:00:00.004+00:00"}}"#, 4),
    (r#"{"time":0.25,"time_local":"05/Jan/2026:10:00:00 +0000"}"#, 0),
    (r#"{"a":[{"time":1700000000}],"b":"}","created_at":1767607200}"#, 0),
    (r#"{"Task":{"Launch Time":1700000000000,"Finish Time":1767607200000}}"#, 0),
    (r#"{"Task":{"Launch Time":1767607200000,"Finish Time":0}}"#, 0),
    (r#"{"log":"{\"time\":\"2020-01-01T00:00:00Z\"}\n","time":"2026-01-05T10:00:00Z"}"#, 0),
    (r#"{"log":"up","time":"2026-01-05T10:00:00Z","attrs":{"a":"b","time":"1700000000"}}"#, 0),
    (r#"{"time":"2026-01-05T10:00:00Z","msg":"cut sho"#, 0),
];

const UNTIMED: &[&str] = &[
    "",
    "2026-01-05",
    "2026-02-30 10:00:00 no such day",
    "2026-01-05 24:00:00 no such hour",
    "2026-01-05 10:00:61 no such second",
    "0001-01-01T00:00:00Z",
    "10:00:00 no date",
    "1767607200 rows",
    "123456 123456 rows",
    "[12345.678901] usb 1-1: new device",
    "\tat Job.run(2026-01-05 10:00:00)",
    "        2026-01-05 10:00:00",
    "Caused by: Expired: 2026-01-05 10:00:00",
    "ERROR certificate expires 2026-01-05 10:00:00",
    "Last login: Mon Jan  5 10:00:00 2026",
    "DETAIL: $1 = '2026-01-05 10:00:00'",
    "level=info expires=2026-01-05T10:00:00Z",
    "id12026-01-05 10:00:00",
    "INFO 26/01/05 11:00:00",
    "expires: 2030-01-01 00:00:00",
    "expires: 2030-01-01 00:00:00 (in four years)",
    "expires 2030-01-01 00:00:00 UTC",
    "  created_at = 2030-01-01 00:00:00",
    "'until' => 2030-01-01 00:00:00,",
    "Date: Thu, 01 Jan 2015 10:00:00 GMT",
    "< Last-Modified: Thursday, 01-Jan-2015 10:00:00 GMT",
    "DETAIL:  2030-01-01 00:00:00",
    "01/05/2025 10:00:00 up",
    "26-01-05 10:00:00.123 up",
    "20260105 100000 rows",
    "2026-01-05 10.10.10.10 up",
    "\"expires\",\"2030-01-01 00:00:00\"",
    r#"payload: {"time":"2026-01-05T10:00:00Z"}"#,
    r#"  {"time":"2026-01-05T10:00:00Z"},"#,
    r#"{"msg":"2026-01-05T10:00:00Z","expire_time":1767607200,"time":12}"#,
    r#"{"msg":"{\"time\":1767607200}"}"#,
    r#"{"user":{"created_at":"2026-01-05T10:00:00Z"}}"#,
];

fn at(time: &str) -> Millis {
    time.parse::<Timestamp>().unwrap().into()
}

#[test]
fn formats() {
    let mut clock = Clock::new("Europe/Berlin");
    for (line, extra) in TIMED {
        let expected = Millis(at("2026-01-05T10:00Z").0 + extra);
        for ending in ["", "\n", "\r\n"] {
            let read = clock.read(format!("{line}{ending}").as_bytes(), REFERENCE);
            assert_eq!(read, Some(expected), "{line}");
        }
    }
    for line in UNTIMED {
        assert_eq!(clock.read(line.as_bytes(), REFERENCE), None, "{line}");
    }
}

#[test]
fn every_json_key_is_read_at_any_place() {
    let keys = "time Timestamp @timestamp ts t @t datetime asctime eventTime log_time time_local \
        time_iso8601 timeMillis epochSecond time_unix_nano stageTimestamp finish_time \
        completionTime launchTime submission-time date created createdAt start_time StartUTC \
        msec timestamp_ms timestampSeconds unixTime UtcTime TimeGenerated timereported \
        EdgeStartTimestamp";
    for key in keys.split(' ') {
        for before in ["", r#""a":1,"#] {
            let line = format!(r#"{{{before}"{key}":1767607200}}"#);
            let read = Clock::new("UTC").read(line.as_bytes(), REFERENCE);
            assert_eq!(read, Some(at("2026-01-05T10:00Z")), "{line}");
        }
    }
}

#[test]
fn zones() {
    let case = |zone: &str, line: &str, expected: &str| {
        let read = Clock::new(zone).read(line.as_bytes(), REFERENCE);
        assert_eq!(read, Some(at(expected)), "{line} in {zone}");
    };
    case("+02:00", "2026-01-05 10:00:00", "2026-01-05T08:00Z");
    case("CET-1CEST,M3.5.0,M10.5.0/3", "2026-07-05 10:00:00", "2026-07-05T08:00Z");
    case("UTC", "2026-01-05 10:00:00 CST", "2026-01-05T16:00Z");
    case("Asia/Shanghai", "2026-01-05 10:00:00 CST", "2026-01-05T02:00Z");
    case("UTC", "2026-07-05 10:00:00 IST", "2026-07-05T04:30Z");
    case("Europe/Dublin", "2026-07-05 10:00:00 IST", "2026-07-05T09:00Z");
    case("Europe/Berlin", "2025-10-26 02:30:00", "2025-10-26T00:30Z");
    case("Europe/Berlin", "2025-10-26 02:30:00 CET", "2025-10-26T01:30Z");
    case("Europe/Berlin", "2026-03-29 02:30:00", "2026-03-29T01:30Z");
    case("UTC", "2025 Jan  5 10:00:00", "2025-01-05T10:00Z");
    case("Africa/Lagos", "Mon Jan  5 11:00:00 WAT 2015", "2015-01-05T10:00Z");
    case("UTC", "2016-12-31 23:59:60", "2016-12-31T23:59:59Z");
}

#[test]
fn the_local_zone_stands_in_for_an_unknown_one() {
    let wall = jiff::civil::datetime(2026, 7, 5, 10, 0, 0, 0);
    let expected = TimeZone::system().to_timestamp(wall).unwrap().into();
    for zone in ["", "Mars/Olympus", &local_zone_name()] {
        assert_eq!(Clock::new(zone).read(b"2026-07-05 10:00:00", REFERENCE), Some(expected));
    }
}

#[test]
fn a_missing_year_is_the_latest_that_fits() {
    let case = |line: &str, reference: &str, expected: &str| {
        let read = Clock::new("+01:00").read(line.as_bytes(), at(reference));
        assert_eq!(read, Some(at(expected)), "{line} at {reference}");
    };
    case("Dec 31 23:00:00", "2026-01-01T00:00Z", "2025-12-31T22:00Z");
    case("Jan  1 00:00:00", "2025-12-29T23:00Z", "2025-12-31T23:00Z");
    case("Jan  1 00:00:01", "2025-12-29T23:00Z", "2024-12-31T23:00:01Z");
    case("Feb 29 01:00:00", "2027-06-01T00:00Z", "2024-02-29T00:00Z");
    case("Feb 29 01:00:00", "2104-01-01T00:00Z", "2096-02-29T00:00Z");
}

#[test]
fn three_short_numbers_are_a_date_only_if_recent_or_from_spark() {
    let case = |line: &str, reference: &str, expected: Option<&str>| {
        let read = Clock::new("UTC").read(line.as_bytes(), at(&format!("{reference}T00:00Z")));
        assert_eq!(read, expected.map(|day| at(&format!("{day}T10:00Z"))), "{line} on {reference}");
    };
    case("25/03/04 10:00:00 up", "2025-03-04", Some("2025-03-04"));
    case("04/03/25 10:00:00 up", "2025-03-10", Some("2025-03-04"));
    case("03/04/25 10:00:00 up", "2025-03-10", Some("2025-03-04"));
    case("24/03/25 10:00:00 INFO up", "2025-03-24", Some("2025-03-24"));
    case("17/06/20 10:00:00 INFO Executor: up", "2026-12-20", Some("2017-06-20"));
    case("04/03/25 10:00:00 INFO up", "2026-12-20", None);
    case("24/03/25 10:00:00 up", "2026-12-20", None);
    case("30/03/25 10:00:00 INFO up", "2026-12-20", None);
}

#[test]
fn what_jiff_prints_is_read_back() {
    let formats = [
        "%Y-%m-%dT%H:%M:%S%.f%:z up",
        "%Y-%m-%d %H:%M:%S,%3f %Z up",
        "%Y/%m/%d %H:%M:%S up",
        "%b %e %H:%M:%S host up",
        "::1 - - [%d/%b/%Y:%H:%M:%S %z] up",
        "[%a %b %d %H:%M:%S.%6f %Y] up",
        "%b %d, %Y %-I:%M:%S %p up",
        "W%m%d %H:%M:%S.%6f 1 up",
        "%y%m%d %H%M%S up",
        "{\"ts\":%s.%3f}",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for name in ["UTC", "America/St_Johns", "Europe/Dublin", "Asia/Shanghai", "Australia/Adelaide"]
    {
        let (zone, mut clock) = (TimeZone::get(name).unwrap(), Clock::new(name));
        for _ in 0..1000 {
            let time = Millis(random.i64(at("2012-01-01T00:00Z").0..at("2060-01-01T00:00Z").0));
            let wall = time.to_timestamp().to_zoned_datetime(zone.clone());
            if zone.to_ambiguous_timestamp(wall.datetime()).is_ambiguous() {
                continue;
            }
            for format in formats {
                let line = wall.strftime(format).to_string();
                let dropped = if format.contains('f') { 0 } else { time.0 % 1000 };
                assert_eq!(
                    clock.read(line.as_bytes(), time),
                    Some(Millis(time.0 - dropped)),
                    "{line}"
                );
            }
        }
    }
}

#[test]
fn json_strings_hide_their_content_across_block_borders() {
    let pieces = ["\\", "\"", "{", "}", ":", "x", "\"time\":1700000000"];
    let mut random = fastrand::Rng::with_seed(2);
    let mut clock = Clock::new("UTC");
    for _ in 0..5000 {
        let text: String =
            (0..random.usize(..80)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        let line =
            serde_json::json!({"a": text, "b": {"c": text, "ts": 1600000000}, "ts": 1767607200});
        let line = line.to_string();
        assert_eq!(clock.read(line.as_bytes(), REFERENCE), Some(at("2026-01-05T10:00Z")), "{line}");
    }
}

#[test]
fn damaged_lines_never_panic_and_no_line_affects_the_next() {
    let mut random = fastrand::Rng::with_seed(3);
    let fresh = Clock::new("America/New_York");
    let (mut used, mut dater) = (fresh.clone(), Dater::new("America/New_York".into()));
    let now = REFERENCE.to_timestamp().to_zoned_datetime(TimeZone::UTC);
    for _ in 0..100_000 {
        let mut line = TIMED[random.usize(..TIMED.len())].0.as_bytes().to_vec();
        for _ in 0..random.usize(..4) {
            let place = random.usize(..line.len());
            match random.u8(..5) {
                0 => line[place] = random.u8(..),
                1 => line[place] = random.u8(b'0'..=b'9'),
                2 => line.insert(place, line[random.usize(..line.len())]),
                3 => line.truncate(place + 1),
                _ => drop(line.drain(..place)),
            }
        }
        let references = [REFERENCE.0, 0, i64::MIN, i64::MAX, random.i64(..) >> random.u8(..32)];
        let reference = Millis(references[random.usize(..references.len())]);
        assert_eq!(used.read(&line, reference), fresh.clone().read(&line, reference));
        dater.date(&[&line[..], b"\n"].concat(), reference);
        let _ = parse_argument(&String::from_utf8_lossy(&line), &now);
    }
}

#[test]
fn conversions_saturate() {
    assert_eq!(Millis(i64::MAX).to_timestamp(), Timestamp::MAX);
    assert_eq!(Millis(i64::MIN).to_timestamp(), Timestamp::MIN);
    assert_eq!(Millis::from(UNIX_EPOCH - Duration::from_secs(1)), Millis(-1000));
    assert_eq!(Millis::from(UNIX_EPOCH + Duration::from_secs(1 << 62)), Millis(i64::MAX));
}
