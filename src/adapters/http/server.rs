//! The server, as the planner's loop sees it.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashMap;
use tokio::sync::{oneshot, watch};

use super::api::{Api, Call, FloorView, View};
use super::guard::Guard;
use super::{connections, routes};
use crate::engine::{Engine, Output, Reply, Report};
use crate::formats::text::quote;
use crate::formats::tokens::Tokens;
use crate::runtime::{Runtime, Store, Threads};

/// The longest turn is that of this time and as much before it.
const TURN_WINDOW: Duration = Duration::from_secs(5);

/// What a user says about the server.
#[derive(Default)]
pub struct Settings {
    /// An address and a port, or a port on loopback.
    pub listen: String,
    pub tokens: Option<Tokens>,
    /// The names by which clients may ask for the server, apart from `localhost` and addresses.
    pub hosts: Vec<String>,
    pub site_file: Option<PathBuf>,
}

/// Serves until it is dropped.
pub struct Server {
    address: SocketAddr,
    api: Api,
    calls: Receiver<Call>,
    /// The clients that wait for a reply, by the number of their request.
    waiting: FxHashMap<u64, oneshot::Sender<Reply>>,
    /// The longest turns of the window before and of this one, and when this one began.
    turns: ([Duration; 2], Instant),
    threads: Option<tokio::runtime::Runtime>,
}

impl Server {
    /// Starts to serve a planner that has this `store`, and is stepped by this thread. Each call unparks the
    /// thread. Fails if the address cannot be had, or is open to the network with no tokens.
    pub fn start(
        Settings { listen, tokens, hosts, site_file }: Settings,
        store: &Store,
    ) -> Result<Self> {
        let listener = bind(&listen, tokens.is_some())?;
        ensure!(
            tokens.is_some() || hosts.is_empty(),
            "a host name needs tokens, since others can then connect"
        );
        let address = listener.local_addr()?;
        let history = store.history().context("the console needs a store on disk")?;
        let (sender, calls) = channel();
        let api = Api::new(sender, history, store.is_lasting(), site_file);
        let threads = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .max_blocking_threads(8)
            .thread_name("http")
            .enable_all()
            .build()?;
        let listener = threads.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        threads.spawn(connections::serve(
            listener,
            routes::router(api.clone(), Guard::new(tokens, hosts)),
        ));
        threads.spawn(api.clone().keep_feeding());
        let turns = (Default::default(), Instant::now());
        Ok(Self {
            address,
            api,
            calls,
            waiting: FxHashMap::default(),
            turns,
            threads: Some(threads),
        })
    }

    /// Where a browser finds the console.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Hands over the commands and the reports that have come, and answers the inquiries. `watch` sees each report.
    pub fn listen(&mut self, runtime: &mut Runtime<Threads>, mut watch: impl FnMut(&Report)) {
        for call in self.calls.try_iter() {
            match call {
                Call::Command(sender, command, reply) => {
                    self.waiting.insert(runtime.command(sender, command), reply);
                }
                Call::Report(report) => {
                    watch(&report);
                    runtime.report(report);
                }
                Call::Inquiry(inquire) => inquire(runtime.engine()),
            }
        }
    }

    /// Whether anybody looks at conflicts.
    pub fn shows_conflicts(&self) -> bool {
        self.api.feed.shows_conflicts()
    }

    /// Shows what a step has to say, and takes out the replies that belong to clients.
    pub fn publish(&mut self, engine: &Engine, output: &mut Output) {
        let Self { api, waiting, .. } = self;
        let stored = output
            .events
            .last()
            .map(|it| it.number)
            .max(output.snapshot.as_ref().map(|it| it.last_event));
        if let Some(number) = stored.filter(|&number| number > *api.last_event.borrow()) {
            api.last_event.send_replace(number);
        }
        if let Some((floor, map)) = output.floor.clone().zip(engine.map().cloned()) {
            show_floor(&api.floor, FloorView { map_version: 1, map, floor });
        }
        if let Some(requests) = &output.doors {
            api.door_requests.send_replace(requests.to_vec());
        }
        if let Some(requests) = &output.docks {
            api.dock_requests.send_replace(requests.to_vec());
        }
        if let Some(snapshot) = output.snapshot.clone() {
            let longest_turn = self.turns.0[0].max(self.turns.0[1]);
            api.view
                .send_replace(Some(View { snapshot, longest_turn, made: Instant::now() }.into()));
        }
        for reply in std::mem::take(&mut output.replies) {
            match waiting.remove(&reply.request.id) {
                Some(client) => drop(client.send(reply)),
                None => output.replies.push(reply),
            }
        }
        api.feed.take_conflicts(&output.conflicts, engine.time().unix);
    }

    /// Notes how long a turn kept the planner from hearing poses and sending releases.
    pub fn note_turn(&mut self, busy: Duration) {
        let ([before, longest], began) = &mut self.turns;
        if began.elapsed() >= TURN_WINDOW {
            (*before, *began) = (std::mem::take(longest), Instant::now());
        }
        *longest = busy.max(*longest);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.threads.take().into_iter().for_each(tokio::runtime::Runtime::shutdown_background);
    }
}

/// Replaces the floor. The map's version rises only if the map is another.
fn show_floor(shown: &watch::Sender<Option<FloorView>>, mut new: FloorView) {
    if let Some(old) = &*shown.borrow() {
        new.map_version = old.map_version + u64::from(!Arc::ptr_eq(&old.map, &new.map));
    }
    shown.send_replace(Some(new));
}

fn bind(listen: &str, has_tokens: bool) -> Result<TcpListener> {
    let whole = listen.parse::<u16>().map_or(listen.to_owned(), |port| format!("127.0.0.1:{port}"));
    let addresses: Vec<SocketAddr> = (whole.to_socket_addrs())
        .with_context(|| {
            format!("{} is not an address and a port, such as 127.0.0.1:8080", quote(listen))
        })?
        .collect();
    ensure!(
        has_tokens || addresses.iter().all(|address| address.ip().is_loopback()),
        "anybody on the network could drive the robots through {whole}: give a file of tokens, or listen on 127.0.0.1"
    );
    let listener =
        TcpListener::bind(&addresses[..]).with_context(|| format!("cannot listen on {whole}"))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}
