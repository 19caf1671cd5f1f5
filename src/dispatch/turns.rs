//! Whose turn it is at a place that several robots are bound for.
//!
//! Robots go in the order in which they get near. One that is called keeps its turn, unless it is in
//! trouble, or is still far off and another would be there clearly sooner.

/// A robot that is within this many seconds of the place is near it.
pub const NEAR: f64 = 15.0;
/// A robot has to be this many seconds sooner than the one that is called to take its turn away.
const CLEARLY: f64 = 10.0;
/// A robot is called so that it could be there this many seconds before the place is free.
const EARLY: f64 = 5.0;

/// One robot that is bound for the place.
#[derive(Clone, Copy)]
pub struct QueuedRobot {
    /// The seconds that the robot needs to get there, or infinity while it is in trouble.
    pub away: f64,
    /// When the robot first got near.
    pub near_since: Option<f64>,
    pub is_called: bool,
}

impl QueuedRobot {
    fn rank(&self, now: f64) -> f64 {
        self.near_since.filter(|_| self.away.is_finite()).unwrap_or(now + self.away - NEAR)
    }
}

/// The index of the robot that may drive onto a place which is free in so many seconds, if any may yet.
pub fn call(queue: &[QueuedRobot], free_in: f64, now: f64) -> Option<usize> {
    let rank = |index: usize| queue[index].rank(now);
    let first = (0..queue.len()).min_by(|&a, &b| rank(a).total_cmp(&rank(b)))?;
    let keeps_its_turn =
        |&called: &usize| queue[called].away <= NEAR || rank(called) <= rank(first) + CLEARLY;
    let called = queue.iter().position(|it| it.is_called).filter(keeps_its_turn);
    let is_due = |&first: &usize| queue[first].away + EARLY >= free_in;
    called.or(Some(first).filter(is_due)).filter(|_| free_in.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn queued(away: f64, near_since: Option<f64>, is_called: bool) -> QueuedRobot {
        QueuedRobot { away, near_since, is_called }
    }

    #[test]
    fn the_robot_that_got_near_first_is_called_just_in_time() {
        let queue = [queued(2.0, Some(50.0), false), queued(6.0, Some(40.0), false)];
        assert_eq!([12.0, 11.0].map(|free_in| call(&queue, free_in, 100.0)), [None, Some(1)]);
    }

    #[test]
    fn a_turn_is_lost_only_from_far_off_or_in_trouble() {
        let waiting = queued(3.0, Some(99.0), false);
        let keeps = |away| call(&[queued(away, None, true), waiting], 0.0, 100.0) == Some(0);
        assert_eq!([14.0, 20.0, 30.0, f64::INFINITY].map(keeps), [true, true, false, false]);
    }
}
