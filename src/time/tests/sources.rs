//! What takes more than one line, or the file's time, to read.

use fastrand::Rng;

use super::*;

const WRITTEN: &str = "2026-11-17T14:25:36Z";

/// The second of each line that has a time in its text.
fn seconds(dater: &mut Dater, lines: &[impl AsRef<str>], modified: Millis) -> Vec<Option<i64>> {
    let text: String = lines.iter().map(|line| format!("{}\n", line.as_ref())).collect();
    let second = |(_, time)| {
        if let LineTime::Written(time) = time { Some(Millis::second(time)) } else { None }
    };
    dater.date(text.as_bytes(), modified).into_iter().map(second).collect()
}

fn check(zone: &str, modified: &str, lines: &[(&str, &str)]) -> Dating {
    let (mut dater, (lines, expected)): (_, (Vec<_>, Vec<_>)) =
        (Dater::new(zone.into()), lines.iter().copied().unzip());
    let expected = expected.iter().map(|it| (!it.is_empty()).then(|| at(it).second()));
    assert_eq!(seconds(&mut dater, &lines, at(modified)), Vec::from_iter(expected), "{lines:?}");
    dater.dating().clone()
}

#[test]
fn one_line_is_enough_if_its_file_was_written_just_after() {
    for line in [
        "11/17/2026 14:25:36 login refused",
        "[17/11/2026-14:25:36] handshake failed",
        "17/11/2026 -- 14:25:36 - <Notice> - up",
        "[Nest] 7  - 11/17/2026, 2:25:36 PM     LOG [App] up",
        "Nov-17 14:25:36.684 [main] DEBUG up",
        "[11.17 14:25:36] chrome.exe - open",
        "17-Nov-26 14:25:36 up",
        "14:25:36 17/11/2026 up",
        "14:25:36.001 [main] INFO up",
        r#"Started GET "/cart" for 192.0.2.1 at 2026-11-17 19:55:36 +0530"#,
        "worker: 2026/11/17 14:25:36 job done",
        "ERROR\tserver\tcomment\t2026-11-17\t14:25:36\t-\tdisk slow",
        "17 node-1 unix.hw link.up 1794925536 1 up",
        "api.log.1.2026-11-17_18:00:01 2026-11-17 14:25:36.008 77 INFO up",
        "2026-11-17_18:00:01.log 2026-11-17 14:25:36 up",
        "token expires 2026-11-17 14:30:00, issued 2026-11-17 14:25:36",
        r#"{"Timestamp":"2026-11-17T16:25:36.123\u002B02:00","Message":"up"}"#,
        r#"{"message":"up","timestamp":{"seconds":1794925536,"nanos":1}}"#,
        r#"{"created":"2019-01-01 00:00:00","size":1794925000,"meta":{"when":1794925536000}}"#,
        r#"{"date":"2026-11-17","time":"14:25:36"}"#,
        r#"{"log":"{\"at\":\"17\/Nov\/2026:14:25:36 +0000\"}"}"#,
        "2026-11-17 15:25:36:123 +0100 up",
        "20261117-14:25:36:7|Step|up",
        "job 20261117142536 done",
        "2026-11-17 17:25:36.123 EAT [1] LOG:  up",
        "2026-11-17T02:25:36-12:00 up",
        "Nov 17 15:25:36.123 CET: %SYS-5-CONFIG_I: up",
        "Nov 17, 2026 2:25:36 p.m. demo.Main run",
        "2026-11-17\u{a0}14:25:36 up",
        "\0\0\0\x002026-11-17 14:25:36 booted",
        "2026-11-17 09:00:00 cut sho\0\0\x002026-11-17 14:25:36 booted",
        "loading 10%\rloading 90%\r2026-11-17 14:25:36 done\r",
    ] {
        check("UTC", "2026-11-17T14:33Z", &[(line, WRITTEN)]);
        let dated = Dater::new("UTC".into()).date(format!("{line}\n").as_bytes(), at(WRITTEN));
        assert!(
            is_written_in(line.as_bytes(), dated[0].1.written().unwrap(), &"UTC".into()),
            "{line}"
        );
    }
}

#[test]
fn a_value_does_not_date_its_line() {
    for line in [
        "certificate expires 2026-11-17 14:25:36",
        "renewed until 2027-01-01 00:00:00",
        "born on 1990-01-01 10:00:00",
        "wrote size=1794925536",
        "opened backup-20261117142536.tar",
        "link 00:12:34:56:78:9a is up",
        "\tat Job.run(2026-11-17 14:25:36)",
    ] {
        assert_eq!(check("UTC", "2026-11-17T14:33Z", &[(line, "")]).form, Form::None);
    }
    let dated = ("2026-11-17 14:25:36 query", WRITTEN);
    check(
        "UTC",
        "2026-11-17T14:33Z",
        &[dated, ("00:00:05 elapsed", ""), ("row of 2026-11-17 09:00:00", ""), dated],
    );
}

#[test]
fn the_order_of_a_date_follows_from_other_lines_or_the_file() {
    let (march, april) = (
        ("03/04/2026 10:00:00 a", "2026-03-04T10:00Z"),
        ("03/04/2026 10:00:00 a", "2026-04-03T10:00Z"),
    );
    let later = "2026-12-01T00:00Z";
    check("UTC", later, &[march, ("03/14/2026 10:00:00 b", "2026-03-14T10:00Z")]);
    check("UTC", later, &[march, ("03/05/2026 10:00:00 b", "2026-03-05T10:00Z")]);
    check("UTC", later, &[april, ("04/04/2026 10:00:00 b", "2026-04-04T10:00Z")]);
    check("UTC", "2026-03-05T00:00Z", &[march]);
    assert_eq!(check("UTC", "2026-04-05T00:00Z", &[april]).to_string(), "day/month/year, in UTC");
    assert!(
        check("UTC", later, &[april])
            .to_string()
            .contains("ambiguous, taken as day/month/year (set time_format)")
    );
}

#[test]
fn the_first_of_two_sound_places_wins_also_in_a_line_that_has_not_ended() {
    let line =
        |label, second| format!("{label} 179492553{second} node 2020-11-17-07.25.3{second}.5 up");
    let (mut dater, lines) =
        (Dater::new("UTC".into()), [line("-", 1), line("-", 2), line("ALERT", 3), line("-", 4)]);
    let expected = Vec::from_iter((1_794_925_531..).map(Some).take(4));
    assert_eq!(seconds(&mut dater, &lines, at("2027-01-01T00:00Z")), expected);
    assert_eq!(dater.peek(line("-", 6).as_bytes(), at("2027-01-01T00:00Z")), Some(at(WRITTEN)));
}

#[test]
fn a_time_of_day_counts_its_days_back_from_the_file() {
    let lines = [
        ("23:59:00 a", "2026-11-15T23:59Z"),
        ("00:01:00 b", "2026-11-16T00:01Z"),
        ("13:00:00 c", "2026-11-16T13:00Z"),
        ("09:00:00 d", "2026-11-17T09:00Z"),
    ];
    assert_eq!(check("UTC", "2026-11-17T09:30Z", &lines).form, Form::TimeOfDay);
}

#[test]
fn the_repeated_hour_follows_from_the_order_of_lines() {
    let (early, late) = ("2026-10-25 02:10:00", "2026-10-25 02:50:00");
    let lines = [
        (early, "2026-10-25T00:10Z"),
        (late, "2026-10-25T00:50Z"),
        (early, "2026-10-25T01:10Z"),
        (late, "2026-10-25T01:50Z"),
    ];
    check("Europe/Berlin", "2026-11-01T00:00Z", &lines);
    check("Europe/Berlin", "2026-10-25T01:50Z", &[lines[0], lines[3]]);
}

#[test]
fn a_zone_that_is_not_known_is_reported() {
    let dating = check("UTC", WRITTEN, &[("2026-11-17 14:25:36 QQT up", WRITTEN)]);
    assert!(dating.to_string().contains("set timezone"));
    assert_eq!(Dating::decode(&dating.encode()), dating);
}

#[test]
fn a_line_after_a_quiet_spell_takes_the_time_of_its_writing() {
    let (mut dater, then) = (Dater::new("UTC".into()), at(WRITTEN));
    let mut times = |text: &str, later: i64| {
        Vec::from_iter(dater.date(text.as_bytes(), then.plus(later)).into_iter().map(|it| it.1))
    };
    assert_eq!(times("2026-11-17 14:25:36 failed\n", 0), [LineTime::Written(then)]);
    assert_eq!(times("java.io.IOException\n", 1000), [LineTime::Unknown]);
    assert_eq!(times("\tat flushed.Late\n", 60_000), [LineTime::Unknown]);
    assert_eq!(
        times("panic: nil map\nmain.f()\n", 90_000),
        [LineTime::Stamped(then.plus(90_000)), LineTime::Unknown]
    );
    assert_eq!(times("main.main()\n", 91_000), [LineTime::Unknown]);
}

#[test]
fn a_configured_format_is_the_only_one() {
    let rules = Rules { zone: "UTC".into(), format: Some("<%H.%M.%S on %d %m %y>".into()) };
    let lines = ["2020-01-01 00:00:00 x <14.25.36 on 17 11 26>", "2020-01-01 00:00:00 y"];
    assert_eq!(
        seconds(&mut Dater::new(rules), &lines, REFERENCE),
        [Some(at(WRITTEN).second()), None]
    );
    for good in ["%d/%m/%Y %H:%M:%S", "%T", "%s", "%b %e %I:%M %p", "%F %T %Z", "%FT%T%.f%:z"] {
        check_format(good).unwrap();
    }
    for bad in ["", "%Y-%m-%d", "dd/MM/yyyy HH:mm", "%d %H:%M", "%F %I:%M", "%F %H:%M %"] {
        assert!(check_format(bad).unwrap_err().to_string().contains("such as"), "{bad}");
    }
}

#[test]
fn generated_forms_and_places_read_back_among_look_alikes() {
    let forms = [
        "%FT%T%.3f%:z",
        "%F %T,%3f",
        "%m/%d/%Y %T",
        "%d/%m/%Y %T",
        "%d-%m-%Y, %-I:%M:%S %p",
        "%d.%m.%Y %T",
        "%b %e %T",
        "%a %b %d %T %Y",
        "%d/%b/%Y:%T %z",
        "%Y%m%d-%T:%3f",
        "%y-%m-%d %T",
        "%T %F",
        "%s",
        "%s%3f",
    ];
    let places = [
        "@ WORD NOISE",
        "[@] WORD",
        "node-7 WORD NOISE at @",
        "INFO\tWORD\t@\tNOISE",
        r#"{"msg":"WORD NOISE","a":{"seen":"@"}}"#,
        "FILLER | WORD | @ | NOISE",
    ];
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let name = rng.choice(["UTC", "Europe/Berlin", "America/St_Johns"]).unwrap();
        let (zone, mut time) = (
            TimeZone::get(name).unwrap(),
            at("2026-01-01T00:00Z").plus(rng.i64(0..25_000_000) * 1000),
        );
        let (mut lines, mut expected) = (Vec::new(), Vec::new());
        // A deploy changes both.
        for _ in 0..rng.u8(1..3) {
            let (form, place) = (rng.choice(forms).unwrap(), rng.choice(places).unwrap());
            for _ in 0..40 {
                time = time.plus(rng.i64(1..1000) * 1000);
                let show = |time: Millis, form| {
                    time.to_timestamp().to_zoned_datetime(zone.clone()).strftime(form).to_string()
                };
                let noise = [
                    format!("expires {}", show(time.plus(600_000), "%F %T")),
                    format!("size={}", rng.u32(1_000_000_000..2_000_000_000)),
                    format!("file dump-{}.gz", show(time.plus(-600_000), "%F_%T")),
                    format!("order {}", rng.u64(..)),
                ];
                let line = place
                    .replace('@', &show(time, form))
                    .replace("NOISE", &rng.choice(noise).unwrap());
                lines.push(
                    line.replace("FILLER", &"a long prefix ".repeat(40))
                        .replace("WORD", rng.choice(["served", "job done", "cache"]).unwrap()),
                );
                expected.push(Some(time.second()));
            }
        }
        let found =
            seconds(&mut Dater::new(name.into()), &lines, time.plus(rng.i64(0..86_400_000)));
        let wrong = (0..lines.len()).find(|&at| found[at] != expected[at]);
        assert_eq!(wrong.map(|at| (&lines[at], found[at], expected[at])), None, "seed {seed}");
    }
}
