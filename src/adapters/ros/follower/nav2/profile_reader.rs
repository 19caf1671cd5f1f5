//! Reads a controller server's parameters, each time that it has come up.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::Client;
use r2r::rcl_interfaces::srv::{GetParameters, ListParameters};

use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::messages::from_message;
use crate::follower::profile::Profile;

/// How long an answer may take before the question is put again.
const PATIENCE: Duration = Duration::from_secs(3);

type PendingResponse<T> = LocalBoxFuture<'static, r2r::Result<T>>;

pub struct ProfileReader {
    server: String,
    list: Client<ListParameters::Service>,
    get: Client<GetParameters::Service>,
    state: ReaderState,
    asked: Instant,
}

/// A server answers nothing if it lacks one of the names, so it is first asked which it has.
enum ReaderState {
    Due,
    Listing(PendingResponse<ListParameters::Response>),
    Getting(Vec<String>, PendingResponse<GetParameters::Response>),
    Done,
}

impl ProfileReader {
    pub fn new(node: &mut Node, server: &str) -> Result<Self> {
        Ok(Self {
            server: server.to_owned(),
            list: node.call(&format!("{server}/list_parameters"))?,
            get: node.call(&format!("{server}/get_parameters"))?,
            state: ReaderState::Due,
            asked: Instant::now(),
        })
    }

    /// Takes the next step, and gives the parameters when they have just been read.
    pub fn review(&mut self, node: &mut Node, is_up: bool) -> Result<Option<Profile>> {
        let subject = format!("parameters of {}", self.server);
        match &mut self.state {
            _ if !is_up => self.state = ReaderState::Due,
            ReaderState::Done => {}
            ReaderState::Due => {
                let answer = self.list.request(&ListParameters::Request::default())?;
                (self.state, self.asked) =
                    (ReaderState::Listing(answer.boxed_local()), Instant::now());
            }
            _ if self.asked.elapsed() >= PATIENCE => {
                let text = "they cannot be read, so they are not checked: see controller_server";
                node.complaints.hold(&subject, Some(text));
                self.state = ReaderState::Due;
            }
            ReaderState::Listing(answer) => {
                if let Some(Ok(answer)) = answer.now_or_never() {
                    let mut names = answer.result.names;
                    names.retain(|name| Profile::needs(name));
                    let answer =
                        self.get.request(&GetParameters::Request { names: names.clone() })?;
                    self.state = ReaderState::Getting(names, answer.boxed_local());
                }
            }
            ReaderState::Getting(names, answer) => {
                if let Some(Ok(answer)) = answer.now_or_never() {
                    let values = answer.values.iter().map(from_message);
                    let profile = Profile(names.drain(..).zip(values).collect());
                    node.complaints.hold(&subject, None::<&str>);
                    self.state = ReaderState::Done;
                    return Ok(Some(profile));
                }
            }
        }
        Ok(None)
    }
}
