//! The main thread: it starts the others, and waits for signals.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::entrance::Entrance;
use super::error::Error;
use super::health::Health;
use super::indexer::Indexer;
use super::intake::Intake;
use super::messages::Control;
use super::process::{self, spawn};
use super::settings::{Origin, Settings};
use super::socket::Socket;
use super::state::Daemon;
use super::turns::{self, Imports};
use super::{listener, sealing, systemd};
use crate::ingest::Source;
use crate::ingest::file::Tailer;
use crate::ingest::import::Imported;
use crate::ingest::journald::Journal;
use crate::query::Engine;
use crate::store::{self, Writer};
use crate::time;

/// How long a stop waits for the clients that were accepted before it. Most need milliseconds.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

/// Runs until SIGTERM or SIGINT.
pub fn run(origin: Origin) -> Result<(), Error> {
    process::prepare();
    // Left alone, SIGXFSZ would kill the daemon at a file size limit; this way the write fails.
    let mut signals = Signals::new([SIGTERM, SIGINT, SIGHUP, SIGXFSZ])?;
    // Each client's own thread works too.
    let helpers = std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).max(1));
    let queries =
        rayon::ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "query".into());
    queries.build_global().map_err(io::Error::other)?;

    let Settings { config, sources, journals, options, group } = origin.load()?;
    let (writer, sealer) = systemd::extending_timeout(|| Writer::open(&config.data_dir, options))?;
    let socket = Socket::open(&config.socket, group)?;
    store::note_socket(&config.data_dir, &config.socket);
    let store = writer.reader();
    store.damage().iter().for_each(|error| log::error!("{error}"));

    time::local_zone_warning().inspect(|warning| log::warn!("{warning}"));

    let ids = Arc::new(AtomicU64::new(writer.next_stream().0));
    let (saved, imported) = (Tailer::ORIGIN.saved(&writer), Imported::saved(&writer));
    let own = vec![config.data_dir.clone(), config.socket.clone()];
    let (tailer, tail) = Tailer::new(sources, saved, own, ids.clone());
    let cursors = Journal::ORIGIN.saved(&writer);
    let health = Arc::new(Health::new());
    let (intake, messages) = Intake::new(&writer, health.clone());
    let (control, controls) = crossbeam_channel::unbounded();
    let jobs = sealing::start(sealer, control.clone(), health.clone())?;
    let indexer = Indexer::new(
        writer,
        config.checkpoint_interval,
        tail.clone(),
        jobs.clone(),
        health.clone(),
    );
    let indexer = spawn("indexer", move || indexer.run(&messages, &controls))?;
    let feed = intake.clone();
    spawn("tail", move || {
        feed.follow(tailer);
        feed.tail_ended();
    })?;
    // A stop does not wait for these: whatever they have yet to send is read again from the cursor.
    let journals = journals.into_iter().map(|set| {
        let ((journal, handle), feed) = (Journal::new(set, &cursors, ids.clone()), intake.clone());
        spawn("journal", move || feed.follow(journal)).map(|_| handle)
    });
    let journals = journals.collect::<Result<_, _>>()?;

    log::info!("keeping logs in {}, and listening on {}", config.data_dir.display(), socket.name());
    let daemon = Arc::new(Daemon {
        origin,
        config: RwLock::new(config),
        reloading: Mutex::new(()),
        engine: Engine::new(store),
        tail,
        journals,
        sealer: jobs,
        intake,
        control,
        imports: Imports::new(imported, ids),
        health,
    });
    let shared = daemon.clone();
    spawn("imports", move || {
        let max_age = || shared.config.read().retention.max_age;
        turns::end_old_halves(&shared.imports, &shared.intake, max_age)
    })?;
    let entrance = Arc::new(Entrance::new(socket.listener()?)?);
    listener::start(entrance.clone(), daemon.clone())?;
    systemd::ready();

    for signal in &mut signals {
        match signal {
            SIGHUP => _ = daemon.reload(),
            SIGXFSZ => {}
            _ => break,
        }
    }
    drop(socket);
    entrance.close();
    systemd::stopping();
    entrance.wait_for_answers(LAST_ANSWERS);
    _ = daemon.control.send(Control::Stop);
    // A seal under way is not waited for: its journal is durable, and the next start repeats it.
    indexer.join().expect("a panic ends the process")?;
    log::info!("stopped");
    Ok(())
}
