use std::fs;

use globset::GlobBuilder;

use super::units::GIB;
use super::*;

/// The shipped file, with a group that every system has.
fn example() -> String {
    include_str!("../../config/oespd.toml").replace("socket_group = \"adm\"", "socket_group = 0")
}

fn load(content: impl AsRef<[u8]>) -> Result<Config, Error> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("oespd.toml");
    fs::write(&path, content).unwrap();
    Config::load(path)
}

#[track_caller]
fn refused(content: impl AsRef<[u8]>, line: usize, expected: &str) {
    let message = load(content).unwrap_err().to_string();
    assert!(message.contains(&format!("oespd.toml, line {line}: ")), "{message}");
    assert!(message.contains(expected), "{message}");
}

fn matches(glob: &Path, path: impl AsRef<Path>) -> bool {
    let glob = GlobBuilder::new(glob.to_str().unwrap()).literal_separator(true).build().unwrap();
    glob.compile_matcher().is_match(path)
}

/// In the example, a comment with no space after its `#` is a setting.
fn uncommented_example() -> String {
    let example = example();
    let lines = example
        .lines()
        .map(|line| line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn an_empty_file_gives_the_defaults() {
    assert_eq!(load("").unwrap(), Config::default());
    assert_eq!(Config::for_globs(Vec::new()).unwrap(), Config::default());
}

#[test]
fn the_example_loads_and_shows_the_real_defaults() {
    let shipped = load(example()).unwrap();
    let full = load(uncommented_example()).unwrap();
    assert_eq!(shipped.retention, Retention::default());
    assert_eq!(full.retention.max_size, Some(10 * GIB));
    assert_eq!(full.checkpoint_interval, shipped.checkpoint_interval);
    assert_eq!((full.index, full.limits), (shipped.index, shipped.limits));
    let example = Source { time_format: None, ..full.sources[1].clone() };
    assert_eq!(example, Source::new(vec!["/var/log/app/**/*.log".into()]));
}

#[test]
fn every_key_reaches_its_field() {
    let config = load(
        r#"
        data_dir = "/d"
        socket = "/s"
        socket_group = 4
        checkpoint_interval = "10ms"
        index = { layout = "Succinct", segment_size = "1KiB" }
        retention = { max_size = 0x1000, max_age = "1s" }
        limits = { max_connections = 1, idle_timeout = 2, stall_timeout = "3s", query_timeout = "4s" }
        [[source]]
        paths = "/a/*.log"
        exclude = ["/a/b.log"]
        encoding = "Latin1"
        format = "cri"
        strip_ansi = true
        timezone = "+02:00"
        time_format = "%d/%m/%Y %T"
        max_line_size = 1_000
        [[source]]
        journal = true
        [[source]]
        journal = "/j"
        units = ["ssh"]
        "#,
    );
    let seconds = Duration::from_secs;
    let expected = Config {
        data_dir: "/d".into(),
        socket: "/s".into(),
        socket_group: Some("4".into()),
        checkpoint_interval: Duration::from_millis(10),
        index: Index { layout: Layout::Succinct, segment_size: 1024 },
        retention: Retention { max_size: Some(4096), max_age: Some(seconds(1)) },
        limits: Limits {
            max_connections: 1,
            idle_timeout: seconds(2),
            stall_timeout: seconds(3),
            query_timeout: seconds(4),
        },
        sources: vec![Source {
            paths: vec!["/a/*.log".into()],
            exclude: vec!["/a/b.log".into()],
            encoding: "latin1".into(),
            format: Format::Cri,
            strip_ansi: true,
            timezone: Some("+02:00".into()),
            time_format: Some("%d/%m/%Y %T".into()),
            max_line_size: 1000,
        }],
        journals: vec![
            Journal::default(),
            Journal { directory: Some("/j".into()), units: vec!["ssh".into()] },
        ],
    };
    assert_eq!(config.unwrap(), expected);
}

#[test]
fn spellings_of_sizes_and_durations() {
    let retention = |key, text| load(format!("retention.{key} = '{text}'")).unwrap().retention;
    let size = |text| retention("max_size", text).max_size.unwrap();
    let age = |text| retention("max_age", text).max_age.unwrap();
    assert_eq!(size("512M"), 512 * MIB);
    assert_eq!(size("1.5 GiB"), 3 * GIB / 2);
    assert_eq!(size("10gb"), 10_000_000_000);
    assert_eq!(size("2Gi"), 2 * GIB);
    assert_eq!(size("4096"), 4096);
    assert_eq!(age("90d"), 90 * 24 * HOUR);
    assert_eq!(age("1h30m"), 90 * MINUTE);
    assert_eq!(age("2 Weeks"), 14 * 24 * HOUR);
    assert_eq!(age("1.5d"), 36 * HOUR);
    assert_eq!(age("1500ms"), Duration::from_millis(1500));
    assert_eq!(age("6M"), age("6 months"));
}

#[test]
fn mistakes_are_refused_with_their_line_and_a_remedy() {
    refused("\ndatadir = '/d'", 2, "accepted here: data_dir, socket,");
    refused("\n[[sources]]\npaths = '/a'", 2, "[[source]]");
    refused("[index]\n\nsocket = '/s'", 3, "belongs before the first table");
    refused("\n[source]\npaths = '/a'", 2, "double brackets");
    refused("[source]\npaths = '/a'\n[source]", 3, "double brackets");
    refused("[[index]]", 1, "write [index]");
    refused("[[source]]\npaths = '/a'\n[[source]]\nformat = 'cri'", 3, "no paths");
    refused("[[source]]\npaths = []", 1, "no paths");
    refused("[[source]]\npaths = [\n'/a',\n'/[b',\n]", 4, "unclosed character class");
    refused("[[source]]\npaths = [1]", 2, "in quotes");
    refused("[[source]]\npaths = ' /a'", 2, "white space");
    refused("[[source]]\nexclude = ''", 2, "write a path");
    refused("[[source]]\nencoding = 'ebcdic'", 2, "\"latin1\"");
    refused("[[source]]\nformat = 'json'", 2, "\"plain\", \"docker\", \"cri\"");
    refused("[[source]]\nstrip_ansi = 'yes'", 2, "true or false");
    refused("[[source]]\ntimezone = 'Mars/Olympus'", 2, "IANA name");
    refused("[[source]]\ntime_format = 'dd/MM/yyyy HH:mm'", 2, "such as \"%d/%m/%Y");
    refused("[[source]]\njournal = true\npaths = '/a'", 3, "of its own");
    refused("[[source]]\ntimezone = 'UTC+2'", 2, "\"+02:00\"");
    refused("data_dir = '~root/d'", 1, "~user");
    refused("data_dir = '$HOME/d'", 1, "not expanded");
    refused(format!("socket = '/{}'", "s".repeat(107)), 1, "108 bytes");
    for group in ["''", "'no-such-group'", "-1", "4294967295"] {
        refused(format!("\nsocket_group = {group}"), 2, "group's name");
    }
    refused("[[source]]\npaths = '/'", 2, "names no file");
    refused("[[source]]\nexclude = '/a[/]b'", 2, "unclosed character class");
    refused("checkpoint_interval = 0", 1, "from 1ms to 1day");
    refused("checkpoint_interval = 5s", 1, "go in quotes");
    refused("[index]\nsegment_size = 64", 2, "from 1 KiB to 64 GiB");
    refused("[retention]\nmax_size = '1,5G'", 2, "1.5 GiB");
    refused("[retention]\nmax_size = '99999999999T'", 2, "a size from");
    refused("[retention]\nmax_age = 30", 2, "with its unit");
    refused("[retention]\nmax_age = '-1d'", 2, "with its unit");
    refused("[limits]\nmax_connections = -1", 2, "from 1 to 65536");
    refused("socket = '/s'\nsocket = '/t'", 2, "duplicate key");
    let missing = Config::load("/no/such.toml").unwrap_err().to_string();
    assert!(missing.contains("/no/such.toml: No such file"), "{missing}");
}

#[test]
fn files_as_editors_save_them() {
    let text = "# café\ndata_dir = \"/données\"\n";
    let clean = load(text).unwrap();
    for text in [
        text.to_owned(),
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
    ] {
        assert_eq!(load(&text).unwrap(), clean);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(
                load(text.encode_utf16().flat_map(order).collect::<Vec<_>>()).unwrap(),
                clean
            );
        }
    }
    refused(b"\ndata_dir = \"/donn\xe9es\"", 2, "legacy encoding");
    refused(b"\xff\xfe\0\0#\0\0\0", 1, "UTF-32");
    refused("\ndata_dir = “/d”", 2, "curly quotes");
    refused("data_dir =\u{a0}\"/d\"", 1, "U+00A0");
}

#[test]
fn paths_start_at_the_file_whose_folder_is_no_glob() {
    let root = tempfile::tempdir().unwrap();
    let root = root.path().canonicalize().unwrap();
    let folder = root.join(r"[a]{b,c}*\d");
    fs::create_dir(&folder).unwrap();
    let text = "data_dir = './data/'\n[[source]]\npaths = ['logs/*.log', '../*.log']\n\
                exclude = ['*.gz', '**/old/*', 'logs/x*']";
    fs::write(folder.join("oespd.toml"), text).unwrap();

    let config = Config::load(folder.join("oespd.toml")).unwrap();
    let Source { paths, exclude, .. } = &config.sources[0];
    assert_eq!(config.data_dir, folder.join("data"));
    assert!(matches(&paths[0], folder.join("logs/a.log")));
    assert!(!matches(&paths[0], root.join("abd/logs/a.log")));
    assert_eq!(paths[1], root.join("*.log"));
    assert!(matches(&exclude[0], "/var/log/a.gz"));
    assert!(matches(&exclude[1], "/var/old/a.log"));
    assert!(matches(&exclude[2], folder.join("logs/x1")) && !matches(&exclude[2], "/logs/x1"));
}

#[test]
fn globs_of_the_command_line() {
    let config = Config::for_globs(vec!["./*.log".into(), "/var/log/**".into()]).unwrap();
    let paths = &config.sources[0].paths;
    assert!(matches(&paths[0], std::env::current_dir().unwrap().join("a.log")));
    assert_eq!(paths[1], Path::new("/var/log/**"));
    let message = Config::for_globs(vec!["{a".into()]).unwrap_err().to_string();
    assert!(message.starts_with("cannot watch {a: unclosed"), "{message}");
}

#[test]
fn a_tilde_is_the_home_directory() {
    match std::env::home_dir().filter(|home| home.is_absolute()) {
        Some(home) => assert_eq!(load("data_dir = '~/d'").unwrap().data_dir, home.join("d")),
        None => refused("data_dir = '~/d'", 1, "no home directory"),
    }
}

#[test]
fn a_damaged_file_loads_or_is_refused_at_one_of_its_lines() {
    let mut random = fastrand::Rng::with_seed(1);
    let example = uncommented_example().into_bytes();
    for _ in 0..500 {
        let mut bytes = example.clone();
        for _ in 0..random.usize(1..4) {
            let place = random.usize(2..bytes.len());
            bytes[place] =
                if random.bool() { random.u8(..) } else { example[random.usize(..place)] };
        }
        if let Err(error) = load(&bytes) {
            let lines = bytes.split(|byte| b"\r\n".contains(byte)).count();
            assert!(matches!(error, Error::Invalid { line, .. } if line <= lines), "{error}");
        }
    }
}
