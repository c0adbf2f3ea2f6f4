//! `oespctl browse`: the terminal, and the loop that feeds the view.

mod fetch;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use crossbeam_channel::{RecvTimeoutError, Sender};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, DisableMouseCapture, EnableMouseCapture, Event};
use ratatui::crossterm::{cursor, execute};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use self::fetch::Fetcher;
use super::client::Target;
use super::query::Selection;
use super::terminal::{Captured, Terminal};
use crate::answer::Failure;
use crate::browse::{self, Answer, App};
use crate::protocol::{Query, Request, Text};

#[derive(Debug, Args)]
#[command(disable_help_flag = true)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
}

enum Message {
    Input(Event),
    Answer(Box<Answer>),
    /// With the exit code.
    Stop(u8),
}

impl Arguments {
    pub fn run(
        self,
        target: Target,
        place: &[Vec<u8>],
        terminal: &mut Terminal,
    ) -> Result<ExitCode, Failure> {
        if !terminal.is_screen() || !io::stdin().is_terminal() {
            return Err(
                "browse needs a terminal; in a script or a pipe, use `oespctl query`".into()
            );
        }
        let (search, _) = self.selection.resolve(&target)?;
        // What is wrong from the start is said in full, before the screen is taken.
        let nothing =
            Query { patterns: vec![Text::default()], max_count: Some(0), ..search.clone() };
        target.ask(Request::Query(Box::new(nothing)), &mut Captured::default())?;
        let mut app = App::new(search, target.is_live(), terminal.wants_color());

        let signals = Signals::new([SIGTERM, SIGINT, SIGHUP, SIGQUIT])?;
        let mut screen = ratatui::try_init()?;
        let report = std::panic::take_hook();
        // A panic on a query's thread must not leave the view running on a restored terminal.
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
            std::process::exit(101);
        }));
        let outcome = execute!(io::stdout(), EnableMouseCapture)
            .and_then(|()| run(&mut app, &mut screen, Fetcher::new(target), signals));
        restore();
        let code = outcome?;
        terminal.print(&(app.command(place) + "\n"))?;
        Ok(code.into())
    }
}

fn restore() {
    _ = execute!(io::stdout(), DisableMouseCapture, cursor::Show);
    _ = ratatui::try_restore();
}

fn listen(mut signals: Signals, sender: &Sender<Message>) {
    let (keys, stop) = (sender.clone(), sender.clone());
    std::thread::spawn(move || {
        _ = std::iter::from_fn(|| event::read().ok())
            .try_for_each(|it| keys.send(Message::Input(it)));
        _ = keys.send(Message::Stop(super::TROUBLE));
    });
    std::thread::spawn(move || {
        signals.forever().next().map(|it| stop.send(Message::Stop(128 + it as u8)))
    });
}

fn run(
    app: &mut App,
    screen: &mut DefaultTerminal,
    mut fetcher: Fetcher,
    signals: Signals,
) -> io::Result<u8> {
    let (sender, messages) = crossbeam_channel::unbounded();
    listen(signals, &sender);
    while !app.has_ended() {
        for ask in app.take_asks() {
            let sender = sender.clone();
            fetcher.run(ask, move |answer| _ = sender.send(Message::Answer(Box::new(answer))))?;
        }
        screen.draw(|frame| browse::draw(app, frame))?;
        let first = match app.deadline() {
            Some(deadline) => messages.recv_deadline(deadline),
            None => messages.recv().map_err(RecvTimeoutError::from),
        };
        // All that has come is taken before anything is asked, so pasted text is one search.
        for message in first.into_iter().chain(messages.try_iter()) {
            match message {
                Message::Input(event) => app.handle(event),
                Message::Answer(answer) => app.answer(*answer, Instant::now()),
                Message::Stop(code) => return Ok(code),
            }
        }
        app.tick(Instant::now());
    }
    Ok(0)
}
