//! What a user sees of how lines are dated, and of entries.

mod common;

use std::fs::File;
use std::process::Command;
use std::time::{Duration, SystemTime};

use common::{Daemon, append, text};

#[test]
fn status_and_queries_say_where_times_come_from() {
    let mut daemon = Daemon::new("");
    daemon.configure(
        "[[source]]\npaths = 'logs/set'\ntimezone = 'UTC'\ntime_format = '%m/%d/%Y %T'\n\
         [[source]]\npaths = 'logs/*'\ntimezone = 'UTC'",
    );
    for (name, line) in
        [("bare", "up\n"), ("odd", "03/04/2020 10:00:00 up\n"), ("set", "03/04/2020 10:00:00 up\n")]
    {
        append(daemon.log(name), line);
    }
    // The second start reads no line, and still knows.
    for _ in 0..2 {
        daemon.start();
        daemon.ctl(&["seal"]);
        let status = daemon.ctl(&["status"]);
        for told in ["none found; set time_format", "ambiguous", "%m/%d/%Y %T, in UTC"] {
            assert!(status.contains(told), "{status}");
        }
        let warning = |since| {
            text(&daemon.try_ctl(&["query", "up", "--since", since, "--until=2021-01-01"]).stderr)
        };
        assert_eq!(warning("2020-01-01"), "");
        assert!(
            text(&daemon.try_ctl(&["query", "up", "--since=-1h"]).stderr)
                .contains("when they were read")
        );
        assert_eq!(daemon.ctl(&["query", "-c", "up", "--until=2020-03-05"]), "1\n");
        daemon.stop();
    }
}

#[test]
fn a_panic_after_quiet_hours_is_recent_even_across_a_restart() {
    let mut daemon = Daemon::new("");
    daemon.configure("[[source]]\npaths = 'logs/*'");
    let then = SystemTime::now() - Duration::from_secs(3 * 3600);
    append(daemon.log("app"), format!("{} listening\n", jiff::Timestamp::try_from(then).unwrap()));
    File::open(daemon.log("app")).unwrap().set_modified(then).unwrap();
    daemon.start();
    daemon.ctl(&["sync"]);
    daemon.stop();
    let panic = "panic: nil map\n\ngoroutine 7 [running]:\nmain.main()\n\t/src/main.go:8\n";
    append(daemon.log("app"), panic);
    daemon.start();
    daemon.ctl(&["sync"]);
    assert_eq!(daemon.ctl(&["query", "-h", "--record", "--since=-10m", "main.go"]), panic);
}

#[test]
fn the_zone_in_tz_is_used_or_reported() {
    for (zone, time, warns) in
        [("posix/Europe/Paris", "T09:00", false), ("Mars/Olympus", "T10:00", true)]
    {
        let mut daemon = Daemon::new("");
        daemon.configure("[[source]]\npaths = 'logs/*'");
        append(daemon.log("app"), "2020-01-05 10:00:00 up\n");
        let mut command = Command::new(env!("CARGO_BIN_EXE_oespd"));
        command.env("TZ", zone);
        daemon.start_as(command);
        daemon.ctl(&["sync"]);
        assert!(daemon.ctl(&["query", "--json", "up"]).contains(time));
        assert_eq!(daemon.ctl(&["status"]).contains("is not a time zone"), warns);
    }
}

#[test]
fn last_counts_entries_and_an_import_takes_a_format() {
    let daemon = Daemon::started("");
    let entry = |second| {
        format!(
            "at 10h00m0{second} ERROR failed\njava.io.IOException\n\tat a.B\nCaused by: java.io.EOFException\n"
        )
    };
    append(daemon.path("old"), (0..6).map(entry).collect::<String>());
    let path = daemon.path("old").display().to_string();
    assert!(daemon.refused(&["import", "--time-format=HH:mm", &path]).contains("such as"));
    daemon.ctl(&["import", "--time-format=%Hh%Mm%S", &path]);
    let found = daemon.ctl(&["query", "-h", "--record", "Exception", "--last=4"]);
    assert_eq!(found, (2..6).map(entry).collect::<String>());
}
