//! One robot's motion, thinned out while it is recorded.
//!
//! A sample is kept only where a straight line in time from the last kept one would miss some
//! sample in between by more than [`TOLERANCE`]. Each new sample narrows the range of slopes that
//! such a line may have, so a sample costs constant time and nothing is buffered.

use crate::model::angle_between;

/// How far the replay may be from the samples: metres in x and y, and radians in yaw.
const TOLERANCE: [f64; 3] = [0.015, 0.015, 0.05];

/// Where a robot is at one time. The yaw is not wrapped, so that it can be interpolated.
#[derive(Clone, Copy, Debug)]
pub(super) struct TrackPoint {
    pub time: f64,
    pub pose: [f64; 3],
}

/// The samples that are kept. The last is the newest, and the next replaces it if both lie on one line.
#[derive(Debug, Default)]
pub(super) struct Track {
    samples: Vec<TrackPoint>,
    /// The least and the greatest slope from the last sample but one, for each coordinate.
    slopes: [(f64, f64); 3],
}

impl Track {
    /// Adds a sample. One that is no later than the last is left out.
    pub fn push(&mut self, time: f64, mut pose: [f64; 3]) {
        if let Some(last) = self.samples.last() {
            if time <= last.time {
                return;
            }
            pose[2] = last.pose[2] + angle_between(last.pose[2], pose[2]);
        }
        let sample = TrackPoint { time, pose };
        if self.is_in_line(&sample) {
            self.samples.pop();
        } else {
            self.slopes = [(f64::NEG_INFINITY, f64::INFINITY); 3];
        }
        if let Some(anchor) = self.samples.last() {
            let span = time - anchor.time;
            for (axis, (least, greatest)) in self.slopes.iter_mut().enumerate() {
                let rise = pose[axis] - anchor.pose[axis];
                *least = least.max((rise - TOLERANCE[axis]) / span);
                *greatest = greatest.min((rise + TOLERANCE[axis]) / span);
            }
        }
        self.samples.push(sample);
    }

    fn is_in_line(&self, sample: &TrackPoint) -> bool {
        let [.., anchor, _] = self.samples.as_slice() else {
            return false;
        };
        (0..3).all(|axis| {
            let slope = (sample.pose[axis] - anchor.pose[axis]) / (sample.time - anchor.time);
            (self.slopes[axis].0..=self.slopes[axis].1).contains(&slope)
        })
    }

    pub fn samples(&self) -> &[TrackPoint] {
        &self.samples
    }

    /// The pose at `time`: none before the first sample, and the last one's after it.
    pub fn at(&self, time: f64) -> Option<[f64; 3]> {
        let after = self.samples.partition_point(|sample| sample.time <= time);
        let from = self.samples[..after].last()?;
        let Some(to) = self.samples.get(after) else {
            return Some(from.pose);
        };
        let share = (time - from.time) / (to.time - from.time);
        Some(std::array::from_fn(|axis| {
            from.pose[axis] + share * (to.pose[axis] - from.pose[axis])
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_drive_and_a_wait_keep_three_samples() {
        let mut track = Track::default();
        for tick in 0..200 {
            let time = f64::from(tick) / 10.0;
            track.push(time, [time.min(10.0), 2.0, 0.0]);
        }
        assert_eq!(track.samples().len(), 3);
    }

    #[test]
    fn a_thinned_curve_stays_within_the_tolerance_and_turns_the_short_way() {
        let circle = |tick: i32| {
            let time = f64::from(tick) / 50.0;
            (time, [time.cos(), time.sin(), time])
        };
        let mut track = Track::default();
        for (time, [x, y, yaw]) in (0..1000).map(circle) {
            track.push(time, [x, y, angle_between(0.0, yaw)]);
        }
        assert!(track.samples().len() < 100);
        for (time, pose) in (0..1000).map(circle) {
            let replayed = track.at(time).unwrap();
            assert!(
                (0..3).all(|axis| (replayed[axis] - pose[axis]).abs() <= TOLERANCE[axis] + 1e-9)
            );
        }
    }
}
