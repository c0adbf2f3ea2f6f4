use std::path::Path;

use super::*;

fn get(name: &str, line: &str) -> Option<String> {
    let extractors = Extractors::new(&[r"duration: (?<spent>\S+ ms)".into()]).unwrap();
    let value = Field::new(name, &extractors).get(line.as_bytes(), Path::new("journal:a.service"));
    value.map(|it| String::from_utf8(it.into()).unwrap())
}

#[test]
fn each_kind_of_line_gives_its_fields() {
    let access = r#"a.example:443 10.0.0.1 - ann [05/Jan/2026:10:00:00 +0000] "GET /a?b=c HTTP/1.1" 503 - "-" "curl \"8\"""#;
    let (logfmt, syslog) =
        (r#"INFO msg="a took=1 \"b\"" took=2s, n="#, "Jan  5 10:00:00 web1 sshd[812]: up host=x");
    let journal = "2026-01-05T10:00:00.000000+00:00 err web1 kernel| oops";
    let nested =
        r#"2026-01-05T10:00:00Z stdout F { "a" : {"b.c":[1, {"d":"caf\u00e9"}]}, "e":"x=1", "#;
    let docker = r#"{"log":"{\"user\":\"ann\"}\n","stream":"stdout"}"#;
    #[rustfmt::skip]
    let cases = [
        (access, "client=10.0.0.1|method=GET|path=/a?b=c|status=503|bytes=0|referer=-|agent=curl \\\"8\\\"|host"),
        (logfmt, "msg=a took=1 \"b\"|took=2s|n=|ook|status"),
        (syslog, "host=web1|program=sshd|pid=812|unit=a.service|level"),
        ("<165>1 2026-01-05T10:00:00Z web1 app - ID47 up", "host=web1|program=app|pid|level=notice"),
        (journal, "host=web1|program=kernel|pid|level=error"),
        (nested, "a.b.c.1.d=café|a.b.c.0=1|e=x=1|a.b|d"),
        (docker, "user=ann|stream=stdout"),
        ("LOG:  duration: 0.131 ms", "spent=0.131 ms|level=info"),
    ];
    for (line, fields) in cases {
        for field in fields.split('|') {
            let (name, value) =
                field.split_once('=').map_or((field, None), |(name, value)| (name, Some(value)));
            assert_eq!(get(name, line).as_deref(), value, "{name} in {line}");
        }
    }
}

#[test]
fn a_level_is_found_in_any_common_spelling() {
    for line in [
        "2026-01-05 10:00:00,123 WARN [main] an error is near",
        "2026/01/05 10:00:00 [warn] 7#7: low",
        "[Mon Jan 05 10:00:00 2026] [core:warn] low",
        "\x1b[33mWARNING\x1b[0m low",
        "W0105 10:00:00.123456 1 main.go:1] low",
        "01-05 10:00:00.123  1702  2395 W Tag: low",
        "2016-09-28 04:30:30, Warning     CBS    low",
        "ts=1 lvl=wrn msg=\"ERROR\"",
        r#"{"msg":"ERROR","level":40}"#,
        r#"{"log":{"level":"Warning"}}"#,
        r#"{"t":{"$date":"2026-01-05T10:00:00Z"},"s":"W"}"#,
        r#"{"log":"10:00:00.123 WARN  low\n"}"#,
        "2026-01-05T10:00:00.000000+00:00 info web1 app[1]: WARN low",
    ] {
        assert_eq!(get("level", line).as_deref(), Some("warn"), "{line}");
    }
    for line in ["there was no error here", "set LOG_ERROR_RATE", r#"{"msg":"ERROR"}"#] {
        assert_eq!(get("level", line), None, "{line}");
    }
}

#[test]
fn values_compare_by_what_they_mean() {
    let parse = |expression| Condition::parse(expression, &Extractors::new(&[]).unwrap());
    let line = br#"took=1m2.5s size=1.5MiB wait_ms=2500 n=9 id=12345678901234567891 level=ERR day=2026-01-05 v=1.0"#;
    let true_ones = "took>2s|took = 62.5s|took<63|size>1.5MB|size=1536KiB|wait_ms>2s|wait_ms<3s|n<10|n!=x|level>=warn|level<fatal|day>=2026-01-01|day~^2026|v=1|id=12345678901234567891";
    let false_ones =
        "took>1kB|n>10|n>'9'|id=12345678901234567890|level=warning|gone!=1|day>5|v='1'";
    for (expressions, expected) in [(true_ones, true), (false_ones, false)] {
        expressions.split('|').for_each(|it| {
            assert_eq!(parse(it).unwrap().holds(line, Path::new("")), expected, "{it}")
        });
    }
    for (bad, column) in [
        ("status", 6),
        ("=5", 0),
        ("a>>2", 2),
        ("a = ", 4),
        ("é>2 parsecs", 4),
        ("level>loud", 6),
        ("a~(", 2),
        ("pattern=x", 8),
    ] {
        let message = parse(bad).err().unwrap();
        assert!(message.ends_with(&format!("\n  {bad}\n  {}^", " ".repeat(column))), "{message}");
    }
}
