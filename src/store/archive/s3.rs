//! An S3 bucket, by way of the program `oesp-s3`. s3/src/main.rs describes what the two say.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Arc;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::json;

use super::objects::{Objects, Tag};

const PROGRAM: &str = "oesp-s3";

#[derive(Deserialize)]
struct Reply {
    id: u64,
    bytes: usize,
    names: Vec<String>,
    tag: Tag,
    error: Option<(String, String)>,
    #[serde(skip)]
    body: Vec<u8>,
}

/// By id, who waits for a reply. `None` once the program has ended.
type Waiting = Mutex<Option<HashMap<u64, Sender<Reply>>>>;

pub struct Bucket {
    /// Empty, or ending in `/`.
    prefix: String,
    /// The program's input, and the last id.
    requests: Mutex<(ChildStdin, u64)>,
    waiting: Arc<Waiting>,
}

impl Bucket {
    pub fn open(name: &str, prefix: &str) -> io::Result<Bucket> {
        let beside = std::env::current_exe().ok().map(|own| own.with_file_name(PROGRAM));
        let mut command =
            Command::new(beside.filter(|it| it.exists()).unwrap_or(PathBuf::from(PROGRAM)));
        command.args(["--bucket", name]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().map_err(|error| {
            io::Error::other(format!(
                "{PROGRAM} does not start ({error}); build it with `cargo build --release -p {PROGRAM}`, \
                 and put it beside oespctl"
            ))
        })?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let waiting = Arc::new(Mutex::new(Some(HashMap::new())));
        let shared = Arc::clone(&waiting);
        std::thread::Builder::new().spawn(move || {
            _ = hand_out(BufReader::new(output), &shared);
            *shared.lock() = None;
            child.wait()
        })?;
        let prefix = if prefix.is_empty() { String::new() } else { format!("{prefix}/") };
        Ok(Bucket { prefix, requests: Mutex::new((input, 0)), waiting })
    }

    fn ask(&self, key: &str, operation: serde_json::Value, body: &[u8]) -> io::Result<Reply> {
        let (sender, reply) = crossbeam_channel::bounded(1);
        let mut requests = self.requests.lock();
        requests.1 += 1;
        let (id, key) = (requests.1, format!("{}{key}", self.prefix));
        self.waiting.lock().as_mut().map(move |waiting| waiting.insert(id, sender));
        let line = json!({ "id": id, "key": key, "bytes": body.len(), "operation": operation });
        // If this fails the program has ended, which the wait below finds.
        _ = requests
            .0
            .write_all(format!("{line}\n").as_bytes())
            .and_then(|()| requests.0.write_all(body));
        drop(requests);
        let reply = reply.recv().map_err(|_| io::Error::other(format!("{PROGRAM} has ended")))?;
        let Some((kind, message)) = reply.error else { return Ok(reply) };
        let kind = match &*kind {
            "not_found" => ErrorKind::NotFound,
            "conflict" => ErrorKind::AlreadyExists,
            _ => ErrorKind::Other,
        };
        Err(io::Error::new(kind, message))
    }
}

fn hand_out(mut replies: BufReader<ChildStdout>, waiting: &Waiting) -> io::Result<()> {
    loop {
        let mut line = String::new();
        replies.read_line(&mut line)?;
        let mut reply: Reply = serde_json::from_str(&line)?;
        reply.body = vec![0; reply.bytes];
        replies.read_exact(&mut reply.body)?;
        let sender = waiting.lock().as_mut().and_then(|waiting| waiting.remove(&reply.id));
        if let Some(sender) = sender {
            _ = sender.send(reply);
        }
    }
}

impl Objects for Bucket {
    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        self.ask(folder, json!("list"), &[]).map(|reply| reply.names)
    }

    fn get(&self, key: &str) -> io::Result<(Vec<u8>, Tag)> {
        self.ask(key, json!({ "get": null }), &[]).map(|reply| (reply.body, reply.tag))
    }

    fn get_range(&self, key: &str, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.ask(key, json!({ "get": range }), &[]).map(|reply| reply.body)
    }

    fn put(&self, key: &str, bytes: &[u8]) -> io::Result<()> {
        self.ask(key, json!("put"), bytes).map(drop)
    }

    fn swap(&self, key: &str, bytes: &[u8], tag: Option<&Tag>) -> io::Result<()> {
        self.ask(key, json!({ "swap": tag }), bytes).map(drop)
    }

    fn delete(&self, key: &str) -> io::Result<()> {
        self.ask(key, json!("delete"), &[]).map(drop)
    }
}
