//! Files that are sized first and filled later, and NULs that stay.

use std::os::unix::fs::FileExt;

use super::*;
use crate::ingest::file::bookmark::Bookmark;
use crate::ingest::file::fingerprint::Fingerprint;

const SIZE: u64 = 1 << 20;

fn sized(rig: &Rig, name: &str) -> fs::File {
    let file = fs::File::create_new(rig.path(name)).unwrap();
    file.set_len(SIZE).unwrap();
    file
}

#[test]
fn space_that_is_filled_later_is_read_once() {
    in_each_mode(&["app.log"], |rig, step| {
        let (file, mut written) = (sized(rig, "app.log"), String::new());
        rig.sync();
        for turn in 0..3 {
            let text = lines("a", 50 * turn..50 * turn + 50);
            file.write_all_at(text.as_bytes(), written.len() as u64).unwrap();
            written += &text;
            step(rig);
            rig.expect(&[("app.log", &written)]);
        }
        file.set_len(written.len() as u64).unwrap();
        rig.expect(&[("app.log", &written)]);
        assert_eq!(rig.warnings(), [""; 0]);
    });
}

#[test]
#[expect(unsafe_code)]
fn a_write_through_a_memory_map_is_found_without_an_event_or_a_scan() {
    let mut rig = Rig::new(&["app.log"]);
    let file = sized(&rig, "app.log");
    // SAFETY: nothing truncates the file while it is mapped.
    let mut memory = unsafe { memmap2::MmapMut::map_mut(&file) }.unwrap();
    memory[..4].copy_from_slice(b"one\n");
    rig.sync();
    memory[4..8].copy_from_slice(b"two\n");
    assert!(rig.tracker().needs_polling());
    rig.tracker().poll();
    while rig.tracker().read() {}
    assert_eq!(rig.generations()[&StreamId(0)].lines, b"one\ntwo\n");
}

#[test]
fn a_file_is_rotated_and_compressed_with_its_unused_space() {
    in_each_mode(&["app.log"], |rig, step| {
        let file = sized(rig, "app.log");
        file.write_all_at(b"one\n", 0).unwrap();
        rig.sync();
        step(rig);
        file.write_all_at(b"two\n", 4).unwrap();
        rig.compress("app.log", "app.log.1.gz");
        sized(rig, "app.log").write_all_at(b"three\n", 0).unwrap();
        rig.expect(&[("app.log", "one\ntwo\n"), ("app.log", "three\n")]);
    });
}

#[test]
fn a_gap_that_is_filled_soon_leaves_no_nul() {
    let mut rig = Rig::new(&["app.log"]);
    let file = sized(&rig, "app.log");
    file.write_all_at(b"one\n", 0).unwrap();
    rig.sync();
    file.write_all_at(b"three\n", 8).unwrap();
    rig.run();
    file.write_all_at(b"two\n", 4).unwrap();
    rig.expect(&[("app.log", "one\ntwo\nthree\n")]);
}

#[test]
fn nuls_that_stay_hide_no_line() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log", "one\n\0\0\0\0");
        rig.expect(&[("app.log", "one\n")]);
        step(rig);
        rig.append("app.log", "two\nthree\n");
        rig.expect(&[("app.log", "one\n\0\0\0\0two\nthree\n")]);
    });
}

#[test]
fn a_bookmark_that_has_passed_trailing_nuls_is_resumed() {
    // The first release read such NULs as text, and its bookmarks say so.
    let mut rig = Rig::new(&["app.log"]);
    rig.append("app.log", "one\nxxxx");
    rig.sync();
    let mut saved = rig.saved().remove(0);
    let (mut bookmark, decoder) = Bookmark::decode(&saved, Default::default()).unwrap();
    rig.stop();
    rig.write("app.log", "one\n\0\0\0\0");
    bookmark.fingerprint = Fingerprint::of(b"one\n\0\0\0\0");
    saved.bookmark = bookmark.encode(&saved.name, &decoder);
    for event in rig.events.borrow_mut().iter_mut() {
        if let Event::Update(update) = event {
            (update.bookmark, update.half) = (saved.bookmark.clone(), vec![0; 4]);
        }
    }
    rig.sync();
    rig.append("app.log", "two\n");
    rig.expect(&[("app.log", "one\n\0\0\0\0two\n")]);
}
