//! What the connections share, and what they can ask of the daemon as a whole.

use std::sync::Arc;

use crossbeam_channel::Sender;
use parking_lot::{Mutex, RwLock};

use super::health::Health;
use super::intake::Intake;
use super::messages::{Answer, Control, Job, STOPPING, ask};
use super::settings::{Origin, Settings};
use super::systemd;
use super::turns::Imports;
use crate::answer::{Failure, store_status};
use crate::config::Config;
use crate::ingest::{file, journald};
use crate::protocol::{Backlog, SourceStatus, Status};
use crate::query::{Engine, Observer, Sources};
use crate::time;

/// Less than this on its way to the indexer is what any busy host has at any moment.
const IN_PASSING: u64 = 64 << 10;

pub struct Daemon {
    pub origin: Origin,
    /// As last loaded, but for the keys that need a restart.
    pub config: RwLock<Config>,
    /// Held for the length of a reload.
    pub reloading: Mutex<()>,
    pub engine: Engine,
    pub tail: file::Handle,
    pub journals: Vec<journald::Handle>,
    pub sealer: Sender<Job>,
    pub intake: Intake,
    pub control: Sender<Control>,
    pub imports: Imports,
    pub health: Arc<Health>,
}

impl Daemon {
    pub fn order(
        &self,
        control: fn(Answer) -> Control,
        client: &mut dyn Observer,
    ) -> Result<(), Failure> {
        ask(|answer| self.control.send(control(answer)).map_err(|_| STOPPING.into()), client)
    }

    /// The tailer's answer comes through the channel that the journals' lines are in by then.
    pub fn sync(&self, client: &mut dyn Observer) -> Result<(), Failure> {
        let is_paused = || self.health.lock().paused.is_some();
        let journals = self
            .journals
            .iter()
            .filter(|_| !is_paused())
            .try_for_each(|it| ask(|answer| it.sync(answer), client));
        self.order(Control::Sync, client).and(journals)
    }

    /// Applies the config as it now is, or keeps the old one. Returns what needs a restart.
    pub fn reload(&self) -> Result<Vec<String>, String> {
        let _one_at_a_time = self.reloading.lock();
        systemd::reloading();
        let outcome = self.origin.load().map(|settings| self.apply(settings));
        let outcome = outcome.map_err(|error| format!("the config was not reloaded: {error}"));
        match &outcome {
            Ok(warnings) => {
                warnings.iter().for_each(|warning| log::warn!("{warning}"));
                log::info!("reloaded the config");
            }
            Err(error) => log::error!("{error}"),
        }
        self.health.lock().config_warnings = outcome.clone().unwrap_or_else(|error| vec![error]);
        systemd::ready();
        outcome
    }

    fn apply(&self, Settings { config: new, sources, options, .. }: Settings) -> Vec<String> {
        _ = self.control.send(Control::Configure(options, new.checkpoint_interval));
        self.tail.reload(sources);
        let mut config = self.config.write();
        let fixed = [
            ("data_dir", new.data_dir != config.data_dir),
            ("socket", new.socket != config.socket),
            ("socket_group", new.socket_group != config.socket_group),
            ("journal", new.journals != config.journals),
        ];
        let Config { data_dir, socket, socket_group, journals, .. } = config.clone();
        *config = Config { data_dir, socket, socket_group, journals, ..new };
        let changed = fixed.into_iter().filter(|&(_, changed)| changed);
        changed
            .map(|(key, _)| format!("the new {key} takes effect when oespd is restarted"))
            .collect()
    }

    pub fn status(&self) -> Status {
        let (tail, mut status) = (self.tail.status(), store_status(self.engine.store()));
        status.sources.extend(tail.files.into_iter().map(|file| SourceStatus {
            path: file.path.to_string_lossy().into(),
            offset: file.offset,
            lag: file.lag,
            state: file.state.into(),
            time: self.intake.dating(file.file).to_string(),
            warnings: file.warnings,
        }));
        status.sources.extend(self.journals.iter().map(|journal| {
            let journald::Status { bytes, obstacle, loss, .. } = journal.status();
            SourceStatus {
                path: journal.name.clone(),
                offset: bytes,
                lag: 0,
                state: if obstacle.is_some() && bytes == 0 { "unreadable" } else { "following" }
                    .into(),
                time: "from each entry".into(),
                warnings: obstacle.into_iter().chain(loss).collect(),
            }
        }));
        let vitals = self.health.lock();
        let own =
            vitals.paused.iter().chain(&vitals.sealing_failure).chain(&vitals.config_warnings);
        status.warnings.splice(0..0, own.cloned());
        status.warnings.extend(tail.warnings.into_iter().chain(time::local_zone_warning()));
        Status {
            state: if vitals.paused.is_some() { "paused" } else { "running" }.into(),
            ingested_bytes: vitals.ingested,
            bytes_per_second: vitals.rate(self.health.started.1),
            lag_bytes: status.sources.iter().map(|source| source.lag).sum(),
            started: Some(self.health.started.0),
            last_checkpoint: vitals.last_checkpoint,
            ..status
        }
    }

    /// What a query of these sources would miss if it began now, if anything.
    pub fn backlog(&self, sources: &Sources) -> Option<Backlog> {
        let mut files = self.tail.backlog(|name| sources.contains(name));
        for journal in self.journals.iter().filter(|_| sources.may_have_units()) {
            let journald::Status { started, obstacle, .. } = journal.status();
            files.starting |= !started;
            files.unreadable.extend(obstacle.map(|it| format!("{} {it}", journal.name)));
        }
        let paused = self.health.lock().paused.is_some();
        let waiting =
            Some(self.intake.waiting_bytes(sources)).filter(|&it| paused || it >= IN_PASSING);
        let backlog = Backlog {
            starting: files.starting,
            unread_bytes: files.unread_bytes + waiting.unwrap_or(0),
            unreadable: files.unreadable.len() as u64,
            first_unreadable: files.unreadable.into_iter().next(),
        };
        (backlog != Backlog::default()).then_some(backlog)
    }
}
