//! `oespctl query` against GNU grep, over generated flags and patterns.

mod common;

use std::process::Command;

use common::{Daemon, append, text};
use fastrand::Rng;

const WORDS: [&str; 14] = [
    "error", "Error", "ERRORS", "err", "id_7", "id", "4711", "47", "a.b", "a-b", "été", "ÉTÉ",
    "[x]", "",
];

/// Regexes that mean the same to both, and whose first match at a place is also the longest.
const REGEXES: [&str; 12] = [
    "err(or)?",
    "^id",
    "7$",
    "[0-9]+",
    "a.b",
    "error|4711",
    "^$",
    "é+t",
    r"\[x\]",
    "(id|err) +[0-9]{2}",
    "^.{3,9}$",
    "r*",
];

fn line(rng: &mut Rng) -> String {
    let words = (0..rng.usize(..5))
        .map(|_| [WORDS[rng.usize(..WORDS.len())], [" ", " ", "", ":"][rng.usize(..4)]].concat());
    words.collect::<String>().trim_end().to_owned() + "\n"
}

fn flags(rng: &mut Rng) -> Vec<String> {
    let mut flags = Vec::new();
    let regex = rng.bool();
    flags.push(if regex { "-E" } else { "-F" }.to_owned());
    for (flag, one_in) in [
        ("-i", 3),
        ("-w", 4),
        ("-x", 8),
        ("-v", 5),
        ("-o", 5),
        ("-n", 3),
        ("-b", 4),
        ("-c", 8),
        ("-q", 20),
        ("-l", 20),
        ("-h", 2),
        ("--color=always", 5),
    ] {
        flags.extend((rng.u8(..one_in) == 0).then(|| flag.to_owned()));
    }
    for (flag, one_in, most) in [("-A", 5, 4), ("-B", 5, 4), ("-C", 8, 3), ("-m", 5, 30)] {
        flags.extend((rng.u8(..one_in) == 0).then(|| format!("{flag}{}", rng.u8(..most))));
    }
    // Given both -x and -w, grep 3.8 takes the newline for part of the match.
    if flags.iter().any(|flag| flag == "-x") {
        flags.retain(|flag| flag != "-w");
    }
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    // Among several regexes, or with -w, grep tries shorter matches in an order of its own.
    let plain = has("-w") || has("-o") || has("--color=always");
    for _ in 0..if regex && plain { 1 } else { rng.usize(1..3) } {
        let pattern = match regex {
            true => REGEXES[rng.usize(..REGEXES.len() - usize::from(plain))].to_owned(),
            false => {
                WORDS[rng.usize(..WORDS.len() - usize::from(plain))].to_owned()
                    + ["", "", " ", ":i"][rng.usize(..4)]
            }
        };
        flags.extend(["-e".to_owned(), pattern]);
    }
    flags
}

#[test]
fn output_and_exit_codes_equal_greps() {
    let (daemon, rng) = (Daemon::started(""), &mut Rng::with_seed(1));
    let log = daemon.log("a.log");
    for piece in 0..8 {
        append(&log, (0..40).map(|_| line(rng)).collect::<String>());
        daemon.ctl(&[if piece < 6 { "seal" } else { "sync" }]);
    }
    append(&log, "error 47 with no newline");
    daemon.ctl(&["sync"]);

    let cases = std::env::var("OESP_TEST_CASES").map_or(400, |cases| cases.parse().unwrap());
    for _ in 0..cases {
        let flags = flags(rng);
        // `-c` prints one number over all sources, so it has no path.
        let names = if flags.iter().any(|flag| flag == "-c") { "-ah" } else { "-aH" };
        let mut grep = Command::new("grep");
        grep.env_clear().env("LC_ALL", "C.UTF-8").arg(names).args(&flags).arg(&log);
        let mut expected = grep.output().unwrap();
        if names == "-ah"
            && expected.stdout.is_empty()
            && !flags.iter().any(|flag| flag == "-q" || flag == "-l")
        {
            // Where no line could be selected, as under -m0, grep leaves before it has counted.
            expected.stdout = b"0\n".into();
        }
        let plan = [&[][..], &["--plan=climb"], &["--plan=scan"]][rng.usize(..3)];
        let actual = daemon.command(&["query"]).args(plan).args(&flags).output().unwrap();
        assert_eq!(text(&actual.stdout), text(&expected.stdout), "{flags:?} {plan:?}");
        assert_eq!(actual.status.code(), expected.status.code(), "{flags:?}");
    }
}
