//! What an answer has beside its lines, its order, and the library that gives the same.

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, UNIX_EPOCH};

use common::{Daemon, append, numbered, text, wait_until};
use oesp::{ErrorKind, Query, Store};
use rustix::process::{Resource, Rlimit, prlimit};

/// A request's nine steps through three services, some sealed and some not.
fn three_services() -> Daemon {
    let daemon = Daemon::started("");
    for (step, service) in (1..).zip("bbacabccb".chars()) {
        let line = format!("2026-01-05 10:00:00.{step}00 req-7 step {step}\n");
        append(daemon.log(&format!("{service}.log")), line);
        if step == 5 {
            daemon.ctl(&["seal"]);
        }
    }
    daemon.ctl(&["sync"]);
    daemon
}

fn steps(output: &str) -> String {
    output.lines().filter_map(|line| line.chars().last()).collect()
}

#[test]
fn a_story_is_told_in_order_when_that_is_asked_for() {
    let daemon = three_services();
    assert_eq!(steps(&daemon.ctl(&["query", "req-7"])), "351246978");
    assert_eq!(steps(&daemon.ctl(&["search", "--sort", "time", "req-7"])), "123456789");
    assert_eq!(steps(&daemon.ctl(&["grep", "--sort=time", "--last", "3"])), "789");
    let json = daemon.ctl(&["query", "--json", "step 4"]);
    assert!(json.contains(r#""time":"2026-01-05T10:00:00.400Z""#), "{json}");
    assert!(daemon.ctl(&["query", "--histogram"]).ends_with("times in UTC\n"));
}

#[test]
fn the_library_reads_the_store_of_a_running_daemon() {
    let daemon = three_services();
    let store = Store::open(daemon.path("data")).unwrap();
    let records: Vec<_> = store.search(&Query::new("req-7")).unwrap().map(Result::unwrap).collect();
    let order: Vec<u8> = records.iter().map(|record| *record.bytes().last().unwrap()).collect();
    assert_eq!(order, b"123456789");
    let time = UNIX_EPOCH + Duration::from_millis(1_767_607_200_500);
    let fifth = &records[4];
    assert_eq!(
        (fifth.source(), fifth.line_number(), fifth.offset(), fifth.time()),
        (&*daemon.log("a.log"), 2, 37, time)
    );
    assert_eq!(store.count(&Query::regex(r"STEP \d").ignore_case().since(time)).unwrap(), 5);
    assert_eq!(store.count(&Query::new("").source("b.log").until(time).last(1)).unwrap(), 1);
    assert_eq!(store.count(&Query::regex("(")).unwrap_err().kind(), ErrorKind::Query);
    assert_eq!(Store::open(daemon.path("logs")).unwrap_err().kind(), ErrorKind::Open);

    fs::write(daemon.path("data/0000000001.seg"), "ruined").unwrap();
    let found =
        store.search(&Query::new("req-7")).unwrap().map(|it| it.map_err(|error| error.kind()));
    let found: Vec<_> = found.map(|it| it.map(|record| *record.bytes().last().unwrap())).collect();
    assert_eq!(found, [Err(ErrorKind::Damage), Ok(b'6'), Ok(b'7'), Ok(b'8'), Ok(b'9')]);
    assert_eq!(store.count(&Query::new("req-7")).unwrap_err().kind(), ErrorKind::Damage);
}

#[test]
fn an_answer_says_when_text_is_still_unread() {
    let daemon = Daemon::started("[index]\nsegment_size = '300K'");
    let limit = |current| {
        prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap()
    };
    let said = |arguments: &[&str]| {
        let output = daemon.try_ctl(arguments);
        (output.status.code().unwrap(), text(&output.stderr))
    };
    append(daemon.log("quiet.log"), "calm\n");
    daemon.ctl(&["sync"]);
    limit(Some(4096));
    append(daemon.log("a.log"), numbered("a", 0..200_000) + "the last word\n");
    daemon.refused(&["sync"]);
    let (code, notice) = said(&["query", "the last word"]);
    assert!(
        code == 1 && notice.contains("has yet to read") && notice.lines().count() == 1,
        "{notice}"
    );
    assert_eq!(said(&["query", "-s", "the last word"]), (1, String::new()));
    assert_eq!(said(&["query", "calm", "--source", "quiet.log"]), (0, String::new()));
    limit(None);
    wait_until("it has caught up", || daemon.try_ctl(&["sync"]).status.success());
    assert_eq!(said(&["query", "the last word"]), (0, String::new()));
}

#[test]
fn a_follower_waits_through_stops_and_kills() {
    let mut daemon = Daemon::started("checkpoint_interval = '1h'\n[index]\nsegment_size = '20K'");
    append(daemon.log("a.log"), numbered("old", 0..5) + &numbered("a", 0..1));
    daemon.ctl(&["sync"]);
    let mut command = daemon.command(&["query", "-fh", "--last=1", "-m", "1201", "INFO"]);
    let mut follower = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut expect =
        |text: String| text.lines().for_each(|line| assert_eq!(lines.next().unwrap(), line));
    expect(numbered("a", 0..1));
    for (round, first) in (1..1201).step_by(200).enumerate() {
        // These are printed before any checkpoint has them.
        append(daemon.log("a.log"), numbered("a", first..first + 100));
        expect(numbered("a", first..first + 100));
        if round % 2 == 0 {
            daemon.kill()
        } else {
            daemon.stop()
        }
        append(daemon.log("a.log"), numbered("a", first + 100..first + 200));
        daemon.start();
        expect(numbered("a", first + 100..first + 200));
    }
    assert!(lines.next().is_none() && follower.wait().unwrap().success());
}

#[test]
fn an_imports_name_means_the_same_beside_a_directory_of_that_name() {
    let daemon = Daemon::started("");
    append(daemon.path("old.txt"), "imported\n");
    append(daemon.log("a.log"), "followed\n");
    fs::create_dir(daemon.path("old")).unwrap();
    daemon.ctl(&["import", "--name", "old", daemon.path("old.txt").to_str().unwrap()]);
    daemon.ctl(&["sync"]);
    for (source, expected) in [("old", "imported\n"), ("logs", "followed\n")] {
        let mut command = daemon.command(&["query", "-h", "--source", source]);
        assert_eq!(text(&command.current_dir(&daemon.root).output().unwrap().stdout), expected);
    }
}

#[test]
fn thousands_of_paths_and_a_long_list_are_answered() {
    let daemon = Daemon::started("");
    let mut arguments = vec!["query".into(), "-c".into(), "line".into()];
    for number in 0..2000 {
        append(daemon.log(&format!("{number}.log")), numbered("a", number..number + 1));
        arguments
            .extend((number > 0).then(|| daemon.log(&format!("{number}.log")).into_os_string()));
    }
    daemon.ctl(&["sync"]);
    assert_eq!(text(&daemon.try_ctl(&arguments).stdout), "1999\n");

    let list = daemon.path("list");
    let ask = ["query", "-c", "--file", list.to_str().unwrap()];
    append(
        &list,
        (0..100_000).map(|number| format!("a line {} id=\n", 2 * number)).collect::<String>(),
    );
    assert_eq!(daemon.ctl(&ask), "1000\n");
    append(&list, "beyond the limit\n".repeat(1 << 20));
    assert!(daemon.refused(&ask).contains("split -C"));
}

#[test]
fn a_match_in_the_spelling_of_json_is_pointed_out() {
    let daemon = Daemon::started("");
    append(
        daemon.log("a.log"),
        "{\"a\":\"caf\\u00e9 \\ud83d\\ude00\",\"b\":\"\\/api\\/x\",\"c\":\"1\\u002B1\"}\n",
    );
    daemon.ctl(&["sync"]);
    let hint = |pattern| text(&daemon.try_ctl(&["query", pattern]).stderr);
    for (pattern, spelling) in
        [("café 😀", r"caf\u00e9 \ud83d\ude00"), ("/api/x", r"\/api\/x"), ("1+1", r"1\u002B1")]
    {
        assert!(hint(pattern).ends_with(&format!(": {spelling}\n")), "{}", hint(pattern));
    }
    assert_eq!(hint("/api/y"), "");
}

#[test]
fn status_tells_what_is_on_disk_and_who_has_the_store() {
    let mut daemon = Daemon::started("checkpoint_interval = '1h'");
    append(daemon.log("a.log"), "first\n");
    daemon.ctl(&["sync"]);
    append(daemon.log("a.log"), "x".repeat(2047) + "\n");
    wait_until("it is read", || daemon.status()["lines"] == 2);
    let status = daemon.ctl(&["status"]);
    assert!(status.contains(" 6 B of text in ") && status.contains("2.00 KiB more"), "{status}");
    let data = format!("--data-dir={}", daemon.path("data").display());
    assert!(daemon.ctl(&[&data, "status"]).contains("running"));
    daemon.stop();
    assert!(daemon.ctl(&[&data, "status"]).contains("stopped"));
}
