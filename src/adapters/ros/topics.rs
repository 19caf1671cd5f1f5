//! The two ends of a topic, as a node's loop sees them.
//!
//! r2r keeps ten messages for each subscription and drops the rest, whatever the quality of
//! service. So every subscription is emptied into an [`Inbox`] after each turn of the executor.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::Instant;

use futures::{FutureExt, Stream, StreamExt};
use r2r::{Publisher, QosProfile, WrappedTypesupport};

use super::complaints::Complaints;
use super::graph::{Graph, type_name};

/// The most messages that one topic may bring in a second. The rest are refused.
pub const MAX_RATE: usize = 20_000;

/// Reliable, and kept for those who subscribe later.
pub const LATCHED: QosProfile = QosProfile::default().keep_last(1).transient_local();

/// Reliable, and no message pushes out another.
pub const LOSSLESS: QosProfile = QosProfile::default().keep_all();

/// The latest message only. As a subscriber's, it matches every publisher.
pub const LATEST: QosProfile = QosProfile::sensor_data().keep_last(1);

/// Like [`LATEST`], for a topic on which many robots speak at once.
pub const CROWDED: QosProfile = QosProfile::sensor_data().keep_last(2048);

/// The messages of one topic that have arrived and have not been taken.
pub struct Inbox<T> {
    topic: String,
    queue: Rc<RefCell<VecDeque<T>>>,
    mismatch: Rc<RefCell<Option<String>>>,
}

/// Finds out whether an inbox stays empty because its topic has another type.
pub(super) struct TypeCheck {
    topic: String,
    kind: String,
    mismatch: Weak<RefCell<Option<String>>>,
}

impl TypeCheck {
    /// Looks once. `None` if the inbox has been dropped.
    pub fn run(self, graph: Graph, complaints: &mut Complaints) -> Option<Self> {
        let mismatch = graph.mismatch(&self.topic, &self.kind);
        complaints.hold(&format!("type of {}", self.topic), mismatch.as_ref());
        self.mismatch.upgrade()?.replace(mismatch);
        Some(self)
    }
}

/// Moves what has arrived into an inbox, and says whether there was anything. `None` once the inbox has
/// been dropped, which ends the subscription at its next message.
pub(super) type Pump = Box<dyn FnMut(&mut Complaints) -> Option<bool>>;

impl<T: 'static> Inbox<T> {
    pub(super) fn new(topic: &str) -> Self {
        Self { topic: topic.to_owned(), queue: Rc::default(), mismatch: Rc::default() }
    }

    pub(super) fn type_check(&self) -> TypeCheck {
        let mismatch = Rc::downgrade(&self.mismatch);
        TypeCheck { topic: self.topic.clone(), kind: type_name::<T>(), mismatch }
    }

    /// Names both types, if the topic is published only as another one.
    pub fn mismatch(&self) -> Option<String> {
        self.mismatch.borrow().clone()
    }

    /// The pump from `stream` to this inbox, which keeps the newest `depth` messages.
    pub(super) fn pump(
        &self,
        mut stream: impl Stream<Item = T> + Unpin + 'static,
        depth: usize,
    ) -> Pump {
        let (topic, queue) = (self.topic.clone(), Rc::downgrade(&self.queue));
        let (mut second, mut count) = (Instant::now(), 0);
        Box::new(move |complaints| {
            let (queue, mut arrived) = (queue.upgrade()?, false);
            while let Some(Some(message)) = stream.next().now_or_never() {
                arrived = true;
                if second.elapsed().as_secs() >= 1 {
                    (second, count) = (Instant::now(), 0);
                }
                count += 1;
                if count > MAX_RATE {
                    let text = format_args!("refused a message: the limit is {MAX_RATE} a second");
                    complaints.add(&topic, text);
                    continue;
                }
                let mut queue = queue.borrow_mut();
                if queue.len() == depth {
                    queue.pop_front();
                }
                queue.push_back(message);
            }
            Some(arrived)
        })
    }

    /// The topic's name, as it was given.
    pub fn topic(&self) -> &str {
        &self.topic
    }

    /// Takes every message, oldest first.
    pub fn take(&self) -> VecDeque<T> {
        self.queue.take()
    }

    /// Takes the newest message, and drops the others.
    pub fn latest(&self) -> Option<T> {
        self.take().pop_back()
    }
}

/// A topic that a node publishes.
#[derive(Clone)]
pub struct Outbox<T: WrappedTypesupport> {
    pub(super) topic: String,
    pub(super) publisher: Publisher<T>,
}

impl<T: WrappedTypesupport + 'static> Outbox<T> {
    /// Publishes `message`. A failure is logged: no node should stop for one message.
    pub fn send(&self, message: &T) {
        if let Err(error) = self.publisher.publish(message) {
            log::error!("could not publish on {}: {error}", self.topic);
        }
    }

    /// How many subscribers there are.
    pub fn listeners(&self) -> usize {
        self.publisher.get_inter_process_subscription_count().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use futures::stream;

    use super::*;

    #[test]
    fn a_flood_is_cut_off_at_the_limit_and_reported() {
        let (inbox, mut complaints) = (Inbox::new("flood"), Complaints::default());
        inbox.pump(stream::iter(0..10 * MAX_RATE), usize::MAX)(&mut complaints);
        let taken = inbox.take();
        assert!(taken.iter().take(MAX_RATE).copied().eq(0..MAX_RATE));
        assert!(taken.len() < 10 * MAX_RATE);
        assert!(
            complaints.recent().any(|(topic, text)| topic == "flood" && text.contains("limit"))
        );
    }
}
