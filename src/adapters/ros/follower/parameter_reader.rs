//! Reads some of another node's parameters, again and again: a Nav2 server declares some only when it is
//! activated, and anybody may change them.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::Client;
use r2r::rcl_interfaces::srv::{GetParameters, ListParameters};

use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::messages::from_message;
use crate::follower::ParameterValues;

/// The time from one reading to the next, which is also how long an answer may take.
const PERIOD: Duration = Duration::from_secs(3);

type PendingResponse<T> = LocalBoxFuture<'static, r2r::Result<T>>;

pub struct ParameterReader {
    list: Client<ListParameters::Service>,
    get: Client<GetParameters::Service>,
    is_needed: fn(&str) -> bool,
    state: ReaderState,
    /// When the state last changed.
    since: Instant,
}

/// How a reading has ended.
pub enum Reading {
    /// The parameters that have a value.
    Values(ParameterValues),
    Unanswered,
}

enum ReaderState {
    Due,
    Listing(PendingResponse<ListParameters::Response>),
    Getting(Vec<ValueRequest>, ParameterValues),
    Resting,
}

struct ValueRequest {
    names: Vec<String>,
    answer: PendingResponse<GetParameters::Response>,
}

impl ParameterReader {
    /// A reader of those parameters of the node `owner` whose full names are needed.
    pub fn new(node: &mut Node, owner: &str, is_needed: fn(&str) -> bool) -> Result<Self> {
        Ok(Self {
            list: node.call(&format!("{owner}/list_parameters"))?,
            get: node.call(&format!("{owner}/get_parameters"))?,
            is_needed,
            state: ReaderState::Due,
            since: Instant::now(),
        })
    }

    /// Makes the next review begin a new reading.
    pub fn restart(&mut self) {
        self.state = ReaderState::Due;
    }

    /// Takes the next step, and gives a reading that has just ended.
    pub fn review(&mut self) -> Result<Option<Reading>> {
        let is_overdue = self.since.elapsed() >= PERIOD;
        let (state, reading) = match &mut self.state {
            ReaderState::Resting if !is_overdue => return Ok(None),
            ReaderState::Due | ReaderState::Resting => {
                let answer = self.list.request(&ListParameters::Request::default())?;
                (ReaderState::Listing(answer.boxed_local()), None)
            }
            _ if is_overdue => (ReaderState::Due, Some(Reading::Unanswered)),
            ReaderState::Listing(answer) => {
                let Some(answer) = answer.now_or_never() else { return Ok(None) };
                let mut names = answer.map(|it| it.result.names).unwrap_or_default();
                names.retain(|name| (self.is_needed)(name));
                (ReaderState::Getting(vec![ask(&self.get, &names)?], ParameterValues::new()), None)
            }
            ReaderState::Getting(requests, values) => {
                if take_answers(&self.get, requests, values)? {
                    self.since = Instant::now();
                }
                if !requests.is_empty() {
                    return Ok(None);
                }
                (ReaderState::Resting, Some(Reading::Values(std::mem::take(values))))
            }
        };
        (self.state, self.since) = (state, Instant::now());
        Ok(reading)
    }
}

fn ask(get: &Client<GetParameters::Service>, names: &[String]) -> Result<ValueRequest> {
    let answer = get.request(&GetParameters::Request { names: names.to_vec() })?;
    Ok(ValueRequest { names: names.to_vec(), answer: answer.boxed_local() })
}

/// Moves the answers that have come into `values`, and says whether there were any.
///
/// A node answers with no values at all if one of the names is declared and unset. So such a request is
/// put again in halves, until that name stands alone.
fn take_answers(
    get: &Client<GetParameters::Service>,
    requests: &mut Vec<ValueRequest>,
    values: &mut ParameterValues,
) -> Result<bool> {
    let mut is_answered = false;
    for mut request in std::mem::take(requests) {
        let Some(answer) = (&mut request.answer).now_or_never() else {
            requests.push(request);
            continue;
        };
        is_answered = true;
        let (names, given) = (request.names, answer.map(|it| it.values).unwrap_or_default());
        if given.len() == names.len() {
            values.extend(names.into_iter().zip(given.iter().map(from_message)));
        } else if names.len() > 1 {
            let (first, second) = names.split_at(names.len() / 2);
            requests.extend([ask(get, first)?, ask(get, second)?]);
        }
    }
    Ok(is_answered)
}
