//! Files that look alike, and generations that change their file.

use super::*;

#[test]
fn a_new_file_in_the_old_inode_is_read_whole() {
    let banner = lines("banner", 0..300);
    for new in [lines("b", 0..1), lines("b", 0..10), lines("b", 0..20)] {
        let mut rig = Rig::new(&["*.log"]);
        let (old, new) = (banner.clone() + &lines("a", 0..10), banner.clone() + &new);
        rig.append("app.log", &old);
        rig.sync();
        rig.stop();
        rig.write("app.log", &new);
        rig.expect(&[("app.log", &old), ("app.log", &new)]);
    }
}

#[test]
fn live_files_that_begin_alike_are_each_read_whole() {
    in_each_mode(&["*.log"], |rig, step| {
        let banner = lines("banner", 0..300);
        rig.append("a.log", &banner);
        rig.append("b.log", &banner);
        rig.sync();
        step(rig);
        rig.append("c.log", &banner);
        step(rig);
        rig.append("a.log", "a\n");
        rig.append("b.log", "b\n");
        rig.expect(&[
            ("a.log", &format!("{banner}a\n")),
            ("b.log", &format!("{banner}b\n")),
            ("c.log", &banner),
        ]);
    });
}

#[test]
fn generations_that_are_alike_are_each_read() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log", "done\n");
        rig.sync();
        for rotated in ["app.log-20260101", "app.log-20260102"] {
            step(rig);
            rig.rename("app.log", rotated);
            rig.append("app.log", "done\n");
            // A rotated file as new as the live one's inode could be its copy.
            let old = fs::File::open(rig.path(rotated)).unwrap();
            old.set_modified(std::time::SystemTime::now() - GRACE).unwrap();
        }
        rig.expect(&[("app.log", "done\n"); 3]);
    });
}

#[test]
fn a_deleted_generation_of_only_a_banner_takes_no_later_one_for_itself() {
    for (oldest, older, newer) in [
        ("app.log.3", "app.log.2", "app.log.1"),
        ("app.log-260101", "app.log-260102", "app.log-260103"),
    ] {
        for (banner, more) in [("done\n".into(), ""), (lines("banner", 0..10), "unseen\n")] {
            in_each_mode(&["app.log"], |rig, step| {
                let [second, third] = ["second\n", more].map(|text| format!("{banner}{text}"));
                rig.append("app.log", &banner);
                rig.sync();
                rig.rename("app.log", oldest);
                rig.append("app.log", &second);
                rig.sync();
                step(rig);
                rig.remove(oldest);
                rig.rename("app.log", older);
                rig.append(newer, &third);
                rig.append("app.log", "fourth\n");
                rig.expect(&[&banner, &second, &third, "fourth\n"].map(|text| ("app.log", text)));
            });
        }
    }
}

#[test]
fn a_deleted_generation_of_only_a_banner_takes_no_copy_for_itself() {
    for (live, copy) in [("a.log", "a.log.1"), ("a.log", "a.log.2"), ("b.log", "b.log.1")] {
        in_each_mode(&["*.log"], |rig, step| {
            let banner = lines("banner", 0..50);
            let later = format!("{banner}later\n");
            rig.append("a.log", &banner);
            rig.sync();
            rig.rename("a.log", "a.log.2");
            rig.append(live, &later);
            rig.sync();
            rig.remove("a.log.2");
            rig.sync();
            rig.copy(live, copy);
            step(rig);
            rig.write(live, "");
            rig.expect(&[("a.log", &banner), (live, &later)]);
        });
    }
}

#[test]
fn a_truncation_hidden_by_the_same_banner_is_found_out() {
    let mut rig = Rig::new(&["app.log"]);
    rig.append("app.log", "banner\n");
    rig.sync();
    rig.append("app.log", "one\n");
    rig.copy("app.log", "app.log.1");
    rig.write("app.log", "banner\ntwo\n");
    rig.expect(&[("app.log", "banner\none\n"), ("app.log", "banner\ntwo\n")]);
}

#[test]
fn identity_survives_an_editor() {
    type Save = fn(&mut Rig, Step, &str);
    let in_place: Save = |rig, step, text| {
        rig.write("app.log", "");
        for part in text.as_bytes().chunks(text.len() / 3) {
            step(rig);
            rig.append("app.log", part);
        }
    };
    let by_rename: Save = |rig, step, text| {
        rig.write("sedA1b2C3", text);
        step(rig);
        rig.rename("sedA1b2C3", "app.log");
    };
    let with_backup: Save = |rig, step, text| {
        rig.rename("app.log", "app.log~");
        step(rig);
        rig.write("app.log", text);
    };
    for (glob, save) in ["app.log", "*"]
        .into_iter()
        .flat_map(|glob| [in_place, by_rename, with_backup].map(|save| (glob, save)))
    {
        in_each_mode(&[glob], |rig, step| {
            rig.append("app.log", lines("a", 0..400) + "ha");
            rig.sync();
            step(rig);
            let text = lines("a", 0..400) + "half\n";
            save(rig, step, &text);
            rig.expect(&[("app.log", &text)]);
        });
    }
}

#[test]
fn a_directory_that_is_copied_in_place_is_not_read_again() {
    in_each_mode(&["logs/*"], |rig, step| {
        rig.append("logs/a.log.1.gz", pack("", b"zero\n"));
        rig.append("logs/a.log", "one\n");
        rig.sync();
        step(rig);
        rig.append("new/a.log.1.gz", rig.contents("logs/a.log.1.gz"));
        rig.append("new/a.log", "one\ntwo\n");
        fs::remove_dir_all(rig.path("logs")).unwrap();
        rig.rename("new", "logs");
        rig.expect(&[("logs/a.log.1.gz", "zero\n"), ("logs/a.log", "one\ntwo\n")]);
    });
}

#[test]
fn a_source_that_comes_back_is_not_read_twice() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log", "one\ntw");
        rig.sync();
        let sources = rig.sources.clone();
        rig.reload(Vec::new());
        rig.append("app.log", "o\n");
        rig.wait(90 * 24 * 3600);
        rig.expect(&[("app.log", "one\ntw")]);
        assert!(rig.status().files.is_empty());
        step(rig);
        rig.compress("app.log", "app.log.1.gz");
        rig.append("app.log", "three\n");
        step(rig);
        rig.reload(sources);
        rig.expect(&[("app.log", "one\ntwo\n"), ("app.log", "three\n")]);
    });
}

#[test]
fn the_state_for_deleted_files_is_bounded() {
    let mut rig = Rig::new(&["*.log"]);
    for batch in 0..3 {
        let names: Vec<_> = (0..600).map(|file| format!("f{batch}x{file}.log")).collect();
        names.iter().for_each(|name| rig.append(name, name));
        rig.sync();
        names.iter().for_each(|name| rig.remove(name));
        rig.sync();
    }
    rig.wait(60);
    assert_eq!(rig.saved().len(), 1024);
    rig.wait(31 * 24 * 3600);
    assert_eq!(rig.saved().len(), 0);
}

#[test]
fn damaged_bookmarks_never_panic_or_lose_the_file() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut rig = Rig::new(&["*.log"]);
    rig.append("app.log", lines("a", 0..200) + "half");
    rig.sync();
    let good = rig.events.take();
    let Some(Event::Update(last)) = good.iter().rfind(|event| matches!(event, Event::Update(_)))
    else {
        unreachable!()
    };
    for _ in 0..2000 {
        let mut update = last.clone();
        let at = random.usize(..update.bookmark.len());
        match random.u8(..3) {
            0 => update.bookmark.truncate(at),
            1 => update.bookmark[at] = random.u8(..),
            _ => drop(update.bookmark.splice(at..at, [0xff; 8])),
        }
        rig.kill(0);
        rig.events.borrow_mut().push(Event::Update(update));
        rig.sync();
        assert_eq!(rig.status().files.len(), 1);
    }
}
