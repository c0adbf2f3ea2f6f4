//! Reaches one S3 bucket for `oespctl`, which starts it and so needs no network code of its own.
//!
//! It takes requests on its standard input, runs them at once, and answers each on its standard output.
//! Either is a line of JSON, and then as many bytes as its `bytes` says. It ends with its input.

use std::error::Error;
use std::io::{self, BufRead, Read, Write};
use std::ops::Range;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, ObjectStoreExt, PutMode, RetryConfig, UpdateVersion};
use serde::{Deserialize, Serialize};

/// How long a request that fails for a cause that may pass is tried again.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Deserialize)]
struct Request {
    id: u64,
    key: String,
    bytes: usize,
    operation: Operation,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Operation {
    List,
    Get(Option<Range<u64>>),
    Put,
    /// Only if the object has this tag, or with none if it is absent.
    Swap(Option<String>),
    Delete,
}

#[derive(Default, Serialize)]
struct Reply {
    id: u64,
    bytes: usize,
    names: Vec<String>,
    tag: String,
    /// What kind of failure, and its message.
    error: Option<(&'static str, String)>,
}

async fn run(
    bucket: &AmazonS3,
    request: Request,
    body: Vec<u8>,
) -> object_store::Result<(Reply, Vec<u8>)> {
    let (key, mut reply) = (Path::parse(request.key)?, Reply::default());
    match request.operation {
        Operation::List => {
            let found = bucket.list_with_delimiter(Some(&key)).await?;
            let folders = found.common_prefixes.iter().filter_map(Path::filename);
            let objects = found.objects.iter().filter_map(|it| it.location.filename());
            reply.names =
                folders.map(|it| format!("{it}/")).chain(objects.map(Into::into)).collect();
        }
        Operation::Get(range) => {
            let found = bucket.get_opts(&key, GetOptions::new().with_range(range)).await?;
            reply.tag = found.meta.e_tag.clone().unwrap_or_default();
            return Ok((reply, found.bytes().await?.into()));
        }
        Operation::Put => drop(bucket.put(&key, body.into()).await?),
        Operation::Swap(e_tag) => {
            let mode = match e_tag {
                None => PutMode::Create,
                e_tag => PutMode::Update(UpdateVersion { e_tag, version: None }),
            };
            bucket.put_opts(&key, body.into(), mode.into()).await?;
        }
        Operation::Delete => bucket.delete(&key).await?,
    }
    Ok((reply, Vec::new()))
}

fn describe(error: &object_store::Error) -> (&'static str, String) {
    use object_store::Error::*;
    let causes = std::iter::successors(Some(error as &dyn Error), |&it| it.source());
    let message = causes.last().map_or_else(String::new, ToString::to_string);
    // A server's refusal is a page of XML, of which two fields say it all.
    let field = |name| message.split(&format!("<{name}>")).nth(1)?.split('<').next();
    let refusal = field("Code").map(|code| format!("{code}: {}", field("Message").unwrap_or("")));
    let said = refusal.unwrap_or_else(|| message.replace('\n', " "));
    match error {
        NotFound { .. } if !said.starts_with("NoSuchBucket") => ("not_found", said),
        AlreadyExists { .. } | Precondition { .. } => ("conflict", said),
        PermissionDenied { .. } | Unauthenticated { .. } => {
            ("other", format!("permission denied ({said})"))
        }
        _ if error.to_string().contains("169.254.") => (
            "other",
            format!("no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY ({said})"),
        ),
        _ => ("other", said),
    }
}

fn answer(reply: &Reply, body: &[u8]) -> io::Result<()> {
    let mut output = io::stdout().lock();
    serde_json::to_writer(&mut output, reply)?;
    output.write_all(b"\n")?;
    output.write_all(body)?;
    output.flush()
}

fn serve(name: &str) -> Result<(), Box<dyn Error>> {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds in a fraction of aws-lc's time"
    )]
    let provider = rustls::crypto::ring::default_provider();
    _ = provider.install_default();
    let retry = RetryConfig { retry_timeout: PATIENCE, ..RetryConfig::default() };
    // As for the AWS tools, to name a plain endpoint is to accept it.
    let is_plain = |name| std::env::var(name).is_ok_and(|url| url.starts_with("http://"));
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(name).with_retry(retry);
    if ["AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"].into_iter().any(is_plain) {
        builder = builder.with_allow_http(true);
    }
    let bucket = Arc::new(builder.build()?);
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let (mut input, mut line) = (io::stdin().lock(), String::new());
    while input.read_line(&mut line)? > 0 {
        let request: Request = serde_json::from_str(&std::mem::take(&mut line))?;
        let (bucket, id, mut body) = (Arc::clone(&bucket), request.id, vec![0; request.bytes]);
        input.read_exact(&mut body)?;
        runtime.spawn(async move {
            let failed =
                |error| (Reply { error: Some(describe(&error)), ..Reply::default() }, Vec::new());
            let (reply, body) = run(&bucket, request, body).await.unwrap_or_else(failed);
            // If oespctl has gone, the input ends too.
            _ = answer(&Reply { id, bytes: body.len(), ..reply }, &body);
        });
    }
    runtime.shutdown_background();
    Ok(())
}

fn main() -> ExitCode {
    let outcome = match &std::env::args().collect::<Vec<_>>()[1..] {
        [flag, name] if flag == "--bucket" => serve(name),
        _ => Err("this program is run by oespctl; see `oespctl archive --help`".into()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("oesp-s3: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
