//! `oespctl query` against GNU grep, over generated flags and patterns.

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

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
        ("-L", 20),
        ("-h", 2),
        ("--no-group-separator", 6),
        ("--color=always", 5),
    ] {
        flags.extend((rng.u8(..one_in) == 0).then(|| flag.to_owned()));
    }
    for (flag, one_in, most) in
        [("-A", 5, 4), ("-B", 5, 4), ("-C", 8, 3), ("-", 8, 12), ("-m", 5, 30)]
    {
        flags.extend((rng.u8(..one_in) == 0).then(|| format!("{flag}{}", rng.u8(..most))));
    }
    // Given both -x and -w, grep 3.8 takes the newline for part of the match.
    if flags.iter().any(|flag| flag == "-x") {
        flags.retain(|flag| flag != "-w");
    }
    // In the context after its last line under -m, grep marks matches that -x rules out.
    if ["-x", "-v"].iter().all(|both| flags.iter().any(|flag| flag == both)) {
        flags.retain(|flag| !flag.starts_with("-m"));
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
            && !flags.iter().any(|flag| ["-q", "-l", "-L", "-m0"].contains(&&**flag))
        {
            // Where no line could be selected, as under -v '', grep leaves before it has counted.
            expected.stdout = b"0\n".into();
        }
        let plan = [&[][..], &["--plan=climb"], &["--plan=scan"]][rng.usize(..3)];
        let actual = daemon.command(&["query"]).args(plan).args(&flags).output().unwrap();
        assert_eq!(text(&actual.stdout), text(&expected.stdout), "{flags:?} {plan:?}");
        assert_eq!(actual.status.code(), expected.status.code(), "{flags:?}");
    }
}

/// A daemon with two logs, of which one is sealed.
fn two_logs() -> Daemon {
    let daemon = Daemon::started("");
    append(daemon.log("a.log"), "one\ntwo\n");
    daemon.ctl(&["seal"]);
    append(daemon.log("b.log"), "three\n");
    daemon.ctl(&["sync"]);
    daemon
}

/// Runs a command line in the daemon's directory, and checks its code, output and complaint.
#[track_caller]
fn check(daemon: &Daemon, line: &str, code: i32, output: &str, complaint: &str) {
    let words: Vec<_> = line.split(' ').collect();
    let actual = daemon.command(&words).current_dir(&daemon.root).output().unwrap();
    let stdout = text(&actual.stdout).replace(daemon.log("").to_str().unwrap(), "");
    assert_eq!((actual.status.code(), &*stdout), (Some(code), output), "{actual:?}");
    assert!(text(&actual.stderr).contains(complaint), "{actual:?}");
    assert_eq!(actual.stderr.is_empty(), complaint.is_empty(), "{actual:?}");
}

#[test]
fn a_source_that_is_not_stored_is_named() {
    let (daemon, nope) = (&two_logs(), "nope: no stored line");
    append(daemon.log("empty.log"), "");
    check(daemon, "query one --source nope", 1, "", nope);
    check(daemon, "query one --source a.log --source nope", 0, "a.log:one\n", nope);
    check(daemon, "query one a.log nope", 2, "a.log:one\n", nope);
    check(daemon, "query -q one a.log nope", 0, "", nope);
    check(daemon, "query -s one nope", 2, "", "");
    check(daemon, "query one logs/empty.log", 1, "", "empty.log: no stored line");
    check(daemon, "query one b.log", 1, "", "");
    check(daemon, "--data-dir data query one nope", 2, "", nope);
    check(daemon, "cat --source nope", 0, "", nope);
    check(daemon, "cat nope", 2, "", nope);
    check(daemon, "cat data/../logs/b.log", 0, "three\n", "");
}

#[test]
fn habits_from_grep_work_or_get_advice() {
    let daemon = &two_logs();
    fs::write(daemon.path("patterns"), "one\nthree\n").unwrap();
    fs::write(daemon.path("none"), "").unwrap();
    check(daemon, "query -L one", 0, "b.log\n", "");
    check(daemon, "query -L -m1 e", 0, "", "");
    check(daemon, "query -L four a.log", 1, "a.log\n", "");
    check(daemon, "query -I --include b.* e", 0, "b.log:three\n", "");
    check(daemon, "query -r --include b.* e logs", 0, "b.log:three\n", "");
    check(daemon, "query -c -m0 e", 1, "", "");
    check(daemon, "query -P e", 2, "", "use -E");
    check(daemon, "query -G e", 2, "", "use -E");
    check(daemon, "query -h --file patterns", 0, "one\nthree\n", "");
    check(daemon, "query -h --file patterns b.log", 0, "three\n", "");
    check(daemon, "query --file none", 1, "", "");
    check(daemon, "query -cvx --file none", 0, "3\n", "");
    check(daemon, "query --file nope", 2, "", "nope: No such file");
    check(daemon, "query -f patterns --until -1h", 1, "", "use --file");
}

#[test]
fn a_follower_names_an_unknown_source_at_once() {
    let daemon = two_logs();
    let mut follower = daemon.command(&["query", "-f", "x", "--source", "nope"]);
    let mut follower = follower.stderr(Stdio::piped()).spawn().unwrap();
    let complaint = BufReader::new(follower.stderr.take().unwrap()).lines().next();
    follower.kill().and_then(|()| follower.wait()).unwrap();
    assert!(complaint.unwrap().unwrap().contains("nope: no stored line"));
}
