use fastrand::Rng;

use super::*;

/// Decodes `input` in `chunks`, saving and restoring the decoder at every step. An added newline
/// shows as `|`.
fn decode_in<'a>(
    decoding: Decoding,
    chunks: impl Iterator<Item = &'a [u8]>,
) -> (Vec<u8>, Vec<String>) {
    let mut decoder = Decoder::new(decoding);
    let mut text = Vec::new();
    for chunk in chunks.map(Some).chain([None]) {
        match chunk {
            Some(chunk) => decoder.push(chunk),
            None => decoder.finish(),
        }
        loop {
            let mut state = Vec::new();
            decoder.write(&mut state);
            decoder = Decoder::read(&mut Input::new(&state), decoder.half(), decoding).unwrap();
            assert!(!decoder.half().contains(&b'\n'));
            let Some(Lines { mut bytes, unterminated, .. }) = decoder.pop() else { break };
            assert!(bytes.split(|&byte| byte == b'\n').all(|line| line.len() <= decoding.max_line));
            assert_eq!(bytes.pop(), Some(b'\n'));
            text.extend(bytes);
            text.push(if unterminated { b'|' } else { b'\n' });
        }
    }
    assert_eq!(decoder.held(), 0);
    (text, decoder.warnings())
}

/// Checks that every chunking gives `expected`, and gives the warnings.
#[track_caller]
fn check(decoding: Decoding, input: impl AsRef<[u8]>, expected: impl AsRef<[u8]>) -> String {
    let input = input.as_ref();
    let mut warnings = Vec::new();
    for size in 1..=input.len() {
        let text;
        (text, warnings) = decode_in(decoding, input.chunks(size));
        assert_eq!(
            text.escape_ascii().to_string(),
            expected.as_ref().escape_ascii().to_string(),
            "in chunks of {size}"
        );
    }
    warnings.concat()
}

fn labelled(label: &str) -> Decoding {
    Decoding::new(label, Format::Plain, false, DEFAULT_MAX_LINE).unwrap()
}

#[test]
fn unicode_in_each_form_gives_the_clean_text() {
    let text = "12:00 na\u{ef}ve \u{10a}\u{a00} \u{1f600}\r\nsecond\n";
    for mark in ["", "\u{feff}"] {
        let marked = format!("{mark}{text}");
        let wide =
            |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for input in [marked.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(check(Decoding::default(), input, text), "");
        }
    }
    check(labelled("latin1"), format!("\u{feff}{text}"), text);
    check(Decoding::default(), "a\0\0\0binary\n", "a\0\0\0binary\n");
}

#[test]
fn labelled_encodings_become_utf8() {
    for (label, text) in [
        ("latin1", "caf\u{e9}\n"),
        ("shift_jis", "a \u{8868}\u{793a}\nb\n"),
        ("iso-2022-jp", "\u{8868}\u{793a}\nb\n"),
        ("gb18030", "\u{1f600}\u{4e2d}\n"),
    ] {
        let (input, ..) = Encoding::for_label(label.as_bytes()).unwrap().encode(text);
        assert_eq!(check(labelled(label), input, text), "");
    }
    assert!(Decoding::new("klingon", Format::Plain, false, 100).is_err());
}

#[test]
fn invalid_bytes_are_kept_and_reported() {
    assert!(check(Decoding::default(), b"caf\xe9\n", b"caf\xe9\n").contains("`encoding`"));
    assert!(
        check(labelled("shift_jis"), b"abc \x81\nx\x81", b"abc \x81\nx\x81|").contains("Shift_JIS")
    );
    assert!(check(labelled("utf-16le"), b"a\0\x0a\xd8b\0", "a\u{fffd}b|").contains("UTF-16LE"));
}

#[test]
fn long_lines_are_cut_between_characters() {
    let decoding = Decoding { max_line: 4, ..Decoding::default() };
    assert_eq!(check(decoding, "1234\n", "1234\n"), "");
    assert!(
        check(decoding, "123456789\nabc\u{20ac}d\n", "1234|5678|9\nabc|\u{20ac}d\n")
            .contains("pieces")
    );
}

#[test]
fn escape_sequences_are_stripped() {
    let decoding = Decoding { strip_ansi: true, ..Decoding::default() };
    check(
        decoding,
        "\x1b[1;31mred\x1b[0m\x1b(B \x1b]8;;http://x\x1b\\link\x1b]8;;\x07\n",
        "red link\n",
    );
    check(decoding, "cut \x1b[3\nnext \x1b]title\r\nlast\n", "cut \nnext \r\nlast\n");
}

#[test]
fn container_fragments_are_joined_per_stream() {
    let docker: &[&[u8]] = &[
        br#"{"log":"out ","stream":"stdout","time":"2026-01-01T00:00:00Z"}"#,
        br#"{"log":"\u001b[1merr \"\u00e9\" ","stream":"stderr"}"#,
        b"{\"log\":\"end\\n\",\"stream\":\"stdout\",\"attrs\":{\"log\":\"x\"}}\r",
        b"not a record",
        b"{\"log\":\"\xff\\n\",\"stream\":\"stderr\"}",
        br#"{"log":"\n"}"#,
        br#"{"log":"half"}"#,
    ];
    let cri: &[&[u8]] = &[
        b"2026-01-01T00:00:00Z stdout P out ",
        b"2026-01-01T00:00:00Z stderr P:more \x1b[1merr \"\xc3\xa9\" ",
        b"2026-01-01T00:00:00Z stdout F end",
        b"not a record",
        b"2026-01-01T00:00:00Z stderr F \xff",
        b"2026-01-01T00:00:00Z stdout F",
        b"2026-01-01T00:00:00Z stdout F half",
    ];
    for (format, records) in [(Format::Docker, docker), (Format::Cri, cri)] {
        let decoding = Decoding { format, strip_ansi: true, ..Decoding::default() };
        let expected = b"out end\nnot a record\nerr \"\xc3\xa9\" \xff\n\nhalf|";
        assert!(check(decoding, records.join(&b'\n'), expected).contains("`format`"));
    }
}

#[test]
fn an_endless_record_takes_bounded_memory() {
    let mut decoder =
        Decoder::new(Decoding { format: Format::Docker, max_line: 1000, ..Decoding::default() });
    let mut stored = 0;
    for _ in 0..100 {
        decoder.push(&[b'{'; 50_000]);
        stored +=
            std::iter::from_fn(|| decoder.pop()).map(|lines| lines.bytes.len() - 1).sum::<usize>();
        assert!(decoder.held() <= MIN_MAX_RECORD);
    }
    assert_eq!(stored + decoder.held(), 5_000_000);
}

/// `OESP_FUZZ_ROUNDS` makes this a longer run.
#[test]
fn garbage_never_panics_and_plain_bytes_are_never_lost() {
    let words: &[&[u8]] = &[
        b"{\"log\":\"",
        b"\",\"stream\":\"stderr\"",
        b"\"}",
        b"}",
        b"[",
        b"\\",
        b"\\n",
        b"\\ud83d",
        b"\\u001b",
        b"\n",
        b"\r",
        b"\0",
        b"2026 ",
        b"stdout ",
        b"stderr ",
        b"P ",
        b"F ",
        b"F",
        b"\x1b",
        b"\x1b$B",
        b"\x1b(B",
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"\x81\x30",
        b"\x8f\xa1",
        b"\xd8",
        b"\xe2\x82",
        b"a\0",
    ];
    let labels = [
        "auto",
        "utf-8",
        "utf-16le",
        "utf-16be",
        "gb18030",
        "euc-jp",
        "iso-2022-jp",
        "big5",
        "euc-kr",
        "shift_jis",
        "windows-1253",
    ];
    for seed in
        0..std::env::var("OESP_FUZZ_ROUNDS").map_or(20_000, |rounds| rounds.parse().unwrap())
    {
        let mut random = Rng::with_seed(seed);
        let mut input = Vec::new();
        for _ in 0..random.usize(..40) {
            input.extend(*random.choice(words).unwrap());
            input.extend((random.u8(..4) == 0).then(|| random.u8(..b'|')));
            input.extend((random.u8(..8) == 0).then(|| random.u8(0x80..)));
        }
        let format = random.choice([Format::Plain, Format::Docker, Format::Cri]).unwrap();
        let label = random.choice(labels).unwrap();
        let decoding = Decoding::new(label, format, random.bool(), random.usize(..100)).unwrap();
        let (mut text, _) = decode_in(decoding, input.chunks(random.usize(1..20)));
        if label == "utf-8"
            && format == Format::Plain
            && !decoding.strip_ansi
            && Encoding::for_bom(&input).is_none()
        {
            text.retain(|&byte| byte != b'|');
            assert_eq!(text, input, "seed {seed}");
        } else if label != "auto" && label != "iso-2022-jp" {
            assert_eq!(text, decode_in(decoding, [&input[..]].into_iter()).0, "seed {seed}");
        }
    }
}
