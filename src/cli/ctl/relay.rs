//! `oespctl relay`: the far end of `--host`, which joins its input and output to the daemon's socket.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use super::client::Target;
use super::terminal::Captured;
use crate::answer::Failure;
use crate::protocol::{Query, Reply, Request, Text};

/// After so long with no reply, the client is told that the daemon is alive, if it is.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub fn run(target: &Target) -> Result<ExitCode, Failure> {
    let mut output = io::stdout().lock();
    // A login script may have left a line unfinished.
    output.write_all(&[b"\n", &Reply::Ready.line()[..]].concat())?;
    output.flush()?;
    let mut exchange = match target.connect() {
        Ok(exchange) => exchange,
        Err(error) => {
            // Its advice is for whoever sits at that host.
            let message = error.to_string();
            let tried =
                message.lines().take_while(|line| line.starts_with(['c', ' '])).map(str::trim);
            output.write_all(&Reply::Error { message: Vec::from_iter(tried).join(" ") }.line())?;
            return Ok(super::TROUBLE.into());
        }
    };
    let mut socket = exchange.socket()?;
    std::thread::spawn(move || {
        // The input ends when the client has gone. Leaving then closes the socket, which ends the work.
        if io::copy(&mut io::stdin(), &mut socket).is_ok() {
            std::process::exit(0);
        }
    });
    let nothing = Query { patterns: vec![Text::default()], max_count: Some(0), ..Query::default() };
    loop {
        if !exchange.has_reply_within(HEARTBEAT) {
            _ = target.ask(Request::Query(Box::new(nothing.clone())), &mut Captured::default());
            output.write_all(b"{\"type\":\"alive\"}\n")?;
        } else if !exchange.pass_reply(&mut output)? {
            return Ok(ExitCode::SUCCESS);
        }
        output.flush()?;
    }
}
