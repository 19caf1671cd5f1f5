//! A service, as a node's loop sees it.
//!
//! A new caller's request can arrive before DDS has found the way back to it. Fast DDS then waits for
//! 0.1 s and drops the answer, and the caller waits for ever. So such an answer is kept and sent again.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use r2r::{ServiceRequest, WrappedServiceTypeSupport};

use super::topics::Inbox;

/// The time from a try that fails to the next, of all answers together. Each holds up the node's loop.
const PAUSE: Duration = Duration::from_millis(500);
/// For how long an answer is kept.
const PATIENCE: Duration = Duration::from_secs(15);

/// The requests to one service that have arrived and have not been answered.
pub struct Service<T: WrappedServiceTypeSupport> {
    pub(super) requests: Inbox<ServiceRequest<T>>,
    pub(super) unsent: Unsent,
}

impl<T: WrappedServiceTypeSupport + 'static> Service<T> {
    /// Calls `respond` once for each request that has arrived, and sends what it returns.
    pub fn answer(&self, mut respond: impl FnMut(&T::Request) -> T::Response) {
        for call in self.take() {
            let response = respond(call.request());
            call.respond(response);
        }
    }

    /// Takes the requests that have arrived, to be answered later.
    pub fn take(&self) -> impl Iterator<Item = Call<T>> {
        let call = |request| Call {
            request,
            service: self.name().to_owned(),
            unsent: self.unsent.clone(),
        };
        self.requests.take().into_iter().map(call)
    }

    pub fn name(&self) -> &str {
        self.requests.topic()
    }
}

/// A request that has yet to be answered.
pub struct Call<T: WrappedServiceTypeSupport> {
    request: ServiceRequest<T>,
    service: String,
    unsent: Unsent,
}

impl<T: WrappedServiceTypeSupport + 'static> Call<T> {
    pub fn request(&self) -> &T::Request {
        &self.request.message
    }

    pub fn respond(self, response: T::Response) {
        let Self { request, service, unsent } = self;
        let send = Box::new(move || request.clone().respond(response.clone()));
        unsent.send(Answer { service, send, made: Instant::now() }, Instant::now());
    }
}

struct Answer {
    service: String,
    send: Box<dyn Fn() -> r2r::Result<()>>,
    made: Instant,
}

/// A node's answers whose callers could not be reached, each with the time of its last try. Clones share them.
#[derive(Clone, Default)]
pub struct Unsent(Rc<RefCell<VecDeque<(Answer, Instant)>>>);

impl Unsent {
    /// Tries the answer that has waited longest again, if a try is due.
    pub fn retry(&self, now: Instant) {
        let is_due = self.0.borrow().back().is_some_and(|(_, tried)| now >= *tried + PAUSE);
        let next = is_due.then(|| self.0.borrow_mut().pop_front()).flatten();
        if let Some((answer, _)) = next {
            self.send(answer, now);
        }
    }

    fn send(&self, answer: Answer, now: Instant) {
        match (answer.send)() {
            Ok(()) => {}
            Err(r2r::Error::RCL_RET_TIMEOUT) if now < answer.made + PATIENCE => {
                log::debug!("a caller of {} cannot be reached yet", answer.service);
                self.0.borrow_mut().push_back((answer, now));
            }
            Err(error) => log::warn!("could not answer a request to {}: {error}", answer.service),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Sends an answer whose first `failures` tries time out, and gives the count of its tries.
    fn send(unsent: &Unsent, failures: u32, now: Instant) -> Rc<Cell<u32>> {
        let tries = Rc::new(Cell::new(0));
        let counter = Rc::clone(&tries);
        let send = Box::new(move || {
            counter.set(counter.get() + 1);
            if counter.get() > failures { Ok(()) } else { Err(r2r::Error::RCL_RET_TIMEOUT) }
        });
        unsent.send(Answer { service: "fleet/pause".to_owned(), send, made: now }, now);
        tries
    }

    #[test]
    fn an_answer_is_sent_again_until_it_arrives_and_a_deaf_caller_holds_up_no_other() {
        let (unsent, start) = (Unsent::default(), Instant::now());
        let [deaf, late, ready] = [u32::MAX, 3, 0].map(|failures| send(&unsent, failures, start));
        for turn in 0..3000 {
            unsent.retry(start + turn * Duration::from_millis(20));
        }
        assert_eq!((late.get(), ready.get()), (4, 1));
        // After the first tries, one fails in every pause. Two of those were the late caller's.
        assert_eq!(deaf.get(), 1 + PATIENCE.div_duration_f64(PAUSE) as u32 - 2);
    }
}
