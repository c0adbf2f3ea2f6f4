//! A million journal entries, beside journalctl. It needs systemd-journal-remote.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const ENTRIES: u64 = 1_000_000;

/// Returns an id that one entry has.
fn generate(file: &Path) -> String {
    let mut remote = Command::new("/lib/systemd/systemd-journal-remote");
    remote.arg("--output").arg(file).args(["--split-mode=none", "-"]).stderr(Stdio::null());
    let mut remote = remote.stdin(Stdio::piped()).spawn().expect("it is installed");
    let (mut input, mut rng) =
        (BufWriter::new(remote.stdin.take().unwrap()), fastrand::Rng::with_seed(1));
    let (mut time, mut rare) = (1_767_607_200_000_000, String::new());
    for number in 0..ENTRIES {
        let (unit, id) = (rng.u8(..20), format!("{:016x}", rng.u64(..)));
        let message = match rng.u8(..3) {
            0 => format!("request {id} took {} ms", rng.u16(..3000)),
            1 => format!(
                "Accepted publickey for deploy from 10.0.{}.{} port {}",
                rng.u8(..),
                rng.u8(..),
                rng.u16(..)
            ),
            _ => format!("job {number} finished with status {}", rng.u8(..3)),
        };
        rare = if number < ENTRIES / 2 && message.contains(&id) { id } else { rare };
        time += rng.u64(1..50_000);
        write!(
            input,
            "__REALTIME_TIMESTAMP={time}\n__MONOTONIC_TIMESTAMP={time}\n_BOOT_ID={:032x}\n_HOSTNAME=web1\n\
             _SYSTEMD_UNIT=app{unit}.service\nSYSLOG_IDENTIFIER=app{unit}\n_PID=10{unit}\nPRIORITY=6\nMESSAGE={message}\n\n",
            1
        )
        .unwrap();
    }
    drop(input);
    assert!(remote.wait().unwrap().success());
    rare
}

fn seconds(command: &mut Command) -> f64 {
    let began = Instant::now();
    assert!(command.stdout(Stdio::null()).status().unwrap().success(), "{command:?}");
    began.elapsed().as_secs_f64()
}

fn megabytes(directory: &Path) -> f64 {
    let sizes = directory.read_dir().unwrap().map(|it| it.unwrap().metadata().unwrap().len());
    sizes.sum::<u64>() as f64 / 1e6
}

fn main() {
    let root = tempfile::tempdir().unwrap();
    let [journal, data, socket, config] =
        ["journal", "data", "sock", "toml"].map(|it| root.path().join(it));
    std::fs::create_dir(&journal).unwrap();
    let rare = generate(&journal.join("system.journal"));
    std::fs::write(&config, "data_dir = 'data'\nsocket = 'sock'\n[[source]]\njournal = 'journal'")
        .unwrap();
    let journalctl =
        |flags: [&str; 2]| seconds(Command::new("journalctl").arg("-D").arg(&journal).args(flags));
    let oespctl = |words: &[&str]| {
        seconds(
            Command::new(env!("CARGO_BIN_EXE_oespctl")).arg("--socket").arg(&socket).args(words),
        )
    };

    let (export, began) = (journalctl(["-o", "export"]), Instant::now());
    let mut oespd =
        Command::new(env!("CARGO_BIN_EXE_oespd")).arg("--config").arg(&config).spawn().unwrap();
    while !socket.exists() && oespd.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    oespctl(&["seal"]);
    let ingest = began.elapsed().as_secs_f64();
    let (grep, query) = (journalctl(["--grep", &rare]), oespctl(&["query", &rare]));
    oespd.kill().and_then(|()| oespd.wait()).unwrap();
    println!("| | journalctl | oesp |\n|---|--:|--:|");
    println!("| export, or ingest and seal | {export:.1} s | {ingest:.1} s |");
    println!("| size | {:.0} MB | {:.1} MB |", megabytes(&journal), megabytes(&data));
    println!("| a rare id | {:.0} ms | {:.1} ms |", 1e3 * grep, 1e3 * query);
}
