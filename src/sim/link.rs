//! One topic between the planner and one robot, over a network that loses, delays and repeats.

use std::collections::VecDeque;

use rand::Rng;
use rand::rngs::SmallRng;

use crate::model::LATENESS;

/// How bad a network is.
#[derive(Clone, Copy, Debug)]
pub struct LinkQuality {
    /// The chances that a message is lost, is held up for long, and comes twice.
    pub loss: f64,
    pub lateness: f64,
    pub repeats: f64,
    /// Nothing gets through before this time.
    pub down_until: f64,
}

impl LinkQuality {
    /// A warehouse's wireless network.
    pub const USUAL: Self = Self { loss: 0.02, lateness: 0.0, repeats: 0.0, down_until: f64::MIN };
    /// A network that loses nothing.
    pub const PERFECT: Self = Self { loss: 0.0, ..Self::USUAL };
    /// A network that is far worse than usual.
    pub const BAD: Self = Self { loss: 0.1, lateness: 0.02, repeats: 0.03, ..Self::USUAL };
}

/// What a topic promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Nothing: a message may be seconds late, and overtaken by others.
    Anyhow,
    /// A message comes in its turn and within [`LATENESS`], or not at all.
    Timely,
    /// The last message comes in the end, however late.
    Latched,
    /// A message comes in its turn or not at all, as through a broker. It may sit out a whole outage.
    Ordered,
}

/// The messages that are on their way.
pub struct Link<T> {
    delivery: Delivery,
    /// The messages, in the order of their arrival.
    queue: VecDeque<(f64, T)>,
}

impl<T: Clone> Link<T> {
    pub fn new(delivery: Delivery) -> Self {
        Self { delivery, queue: VecDeque::new() }
    }

    pub fn send(&mut self, message: T, now: f64, quality: &LinkQuality, random: &mut SmallRng) {
        let is_lost = now < quality.down_until || random.random_bool(quality.loss);
        let mut arrival = now + random.random_range(0.002..0.03);
        if random.random_bool(quality.lateness) {
            let most = match self.delivery {
                Delivery::Timely => 0.9 * LATENESS,
                Delivery::Ordered => 2.0,
                Delivery::Anyhow | Delivery::Latched => 5.0,
            };
            arrival += random.random_range(0.0..most);
        }
        match self.delivery {
            Delivery::Latched if is_lost => {
                self.queue.retain(|&(arrival, _)| arrival < now + 0.1);
                arrival = arrival.max(quality.down_until) + random.random_range(0.1..0.5);
            }
            Delivery::Ordered if now < quality.down_until && random.random_bool(0.5) => {
                arrival = arrival.max(quality.down_until);
            }
            _ if is_lost => return,
            _ => {}
        }
        if self.delivery != Delivery::Anyhow {
            arrival = self.queue.back().map_or(arrival, |last| arrival.max(last.0));
        }
        if random.random_bool(quality.repeats) {
            let gap =
                if self.delivery == Delivery::Anyhow { random.random_range(0.0..1.0) } else { 0.0 };
            self.put(arrival + gap, message.clone());
        }
        self.put(arrival, message);
    }

    /// The next message that has arrived.
    pub fn receive(&mut self, now: f64) -> Option<T> {
        self.queue.front().filter(|first| first.0 <= now)?;
        self.queue.pop_front().map(|(_, message)| message)
    }

    /// Notes that the sender has died, and can repeat nothing that was lost.
    pub fn cut_off(&mut self, now: f64) {
        if self.delivery == Delivery::Latched {
            self.queue.retain(|&(arrival, _)| arrival < now + LATENESS);
        }
    }

    fn put(&mut self, arrival: f64, message: T) {
        self.queue.insert(self.queue.partition_point(|it| it.0 <= arrival), (arrival, message));
    }
}
