//! Rotated names that are learned from an example, and other programs' files beside them.

use super::*;

/// `app.log` takes each of the names in turn, and is compressed where a name says so.
fn rotate_through(rig: &mut Rig, step: Step, names: &[&str]) -> Vec<String> {
    let mut written = vec![lines("first", 0..10)];
    rig.append("app.log", &written[0]);
    rig.sync();
    step(rig);
    for name in names {
        let rest = lines(name, 10..20);
        rig.append("app.log", &rest);
        *written.last_mut().unwrap() += &rest;
        rig.append("app-debug.log", lines("another program", 0..5));
        rig.tick();
        fs::create_dir_all(rig.path(name).parent().unwrap()).unwrap();
        if name.ends_with(".gz") {
            rig.compress("app.log", name);
        } else {
            rig.rename("app.log", name);
        }
        rig.tick();
        written.push(lines(name, 0..10));
        rig.append("app.log", written.last().unwrap());
        step(rig);
    }
    written
}

#[track_caller]
fn check(names: [&str; 3]) {
    for ending in ["", ".gz"] {
        let names = names.map(|name| format!("{name}{ending}"));
        in_each_mode(&["app.log"], |rig, step| {
            let written = rotate_through(rig, step, &names.each_ref().map(String::as_str));
            rig.expect(&written.iter().map(|text| ("app.log", &**text)).collect::<Vec<_>>());
            assert_eq!(rig.warnings(), [""; 0]);
        });
    }
}

#[test]
fn a_suffix_with_no_dot() {
    check(["app.log00001", "app.log00002", "app.log00003"]);
}

#[test]
fn a_counter_in_the_stem() {
    check(["app-1.log", "app-2.log", "app-3.log"]);
    check(["app_3.log", "app_2.log", "app_1.log"]);
}

#[test]
fn a_counter_that_grows_with_time() {
    check(["app.log.1", "app.log.2", "app.log.3"]);
    check(["app.log.9", "app.log.10", "app.log.11"]);
}

#[test]
fn svlogd() {
    check([
        "@400000006955b9002ef02e94.s",
        "@400000006955b9a12ef02e94.s",
        "@400000006955c0000c1d2e3f.s",
    ]);
}

#[test]
fn a_folder_for_each_month() {
    check([
        "2026-01/app-2026-01-31-1.log",
        "2026-02/app-2026-02-01-1.log",
        "2026-02/app-2026-02-02-1.log",
    ]);
}

#[test]
fn dates_that_do_not_sort() {
    check(["app.log-30-01-2026", "app.log-31-01-2026", "app.log-01-02-2026"]);
    check(["app.Sat.log", "app.Sun.log", "app.Mon.log"]);
}

#[test]
fn another_programs_rotated_files_are_not_taken() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log", "one\n");
        rig.sync();
        step(rig);
        rig.rename("app.log", "app-1.log");
        for name in ["app-debug.log", "app-debug-2.log", "db-2.log", "app-2.err"] {
            rig.append(name, "another program's\n");
        }
        rig.append("app.log", "two\n");
        rig.expect(&[("app.log", "one\n"), ("app.log", "two\n")]);
    });
}

#[test]
fn a_doubt_is_reported_with_the_glob_that_settles_it() {
    let mut rig = Rig::new(&["app.log"]);
    rotate_through(&mut rig, Rig::stop, &["app-blue.log", "app-green.log"]);
    rig.sync();
    let glob = format!("'{}'", rig.path("app-green.log*").display());
    rig.expect_warning(&["app-green.log", &glob]);
    let is_stored = |rig: &Rig, line: &str| {
        let stored = rig.generations().into_values().flat_map(|stored| stored.lines);
        String::from_utf8(stored.collect()).unwrap().matches(line).count()
    };
    assert_eq!(is_stored(&rig, "app-green.log says that this is line 10\n"), 0);
    assert_eq!(is_stored(&rig, "another program"), 0);
    let source = rig.source(&["app.log", "app-green.log*"], &[], Format::Plain, DEFAULT_MAX_LINE);
    rig.reload(vec![source]);
    rig.sync();
    assert_eq!(is_stored(&rig, "app-green.log says that this is line 10\n"), 1);
}

#[test]
fn a_log_last_seen_empty_and_copied_into_a_new_directory_is_read_or_reported() {
    for name in ["old/app.log.1", "old/app.log.1.gz"] {
        let mut rig = Rig::new(&["app.log"]);
        rig.append("app.log", "");
        rig.sync();
        rig.stop();
        rig.tick();
        rig.append(name, if name.ends_with(".gz") { pack(name, b"one\n") } else { "one\n".into() });
        rig.write("app.log", "two\n");
        rig.sync();
        rig.expect_warning(&[name, "old/app.log.[0-9]*"]);
    }
}
