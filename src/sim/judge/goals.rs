//! Whether goals that the status has shown as stored stay there. Goals are numbered in their ids.

use crate::model::Reason;
use crate::traffic::RobotStatus;

/// The numbers of one robot's goals.
#[derive(Clone, Copy, Default)]
struct GoalNumbers {
    /// The last goal that was sent, and the last that has been cancelled or whose robot has been removed.
    sent: u64,
    withdrawn: u64,
    /// The last goal that the status has shown as stored.
    accepted: u64,
}

#[derive(Default)]
pub struct GoalJudge {
    pub lost: u64,
    robots: Vec<GoalNumbers>,
}

impl GoalJudge {
    /// Notes that a robot has been sent the goal with this number, or has had its goal taken away. Says
    /// whether that is news.
    pub fn take_command(&mut self, robot: usize, goal: Option<u64>) -> bool {
        self.robots.resize(self.robots.len().max(robot + 1), GoalNumbers::default());
        let numbers = &mut self.robots[robot];
        match goal {
            Some(goal) => std::mem::replace(&mut numbers.sent, goal) != goal,
            None => std::mem::replace(&mut numbers.withdrawn, numbers.sent) != numbers.sent,
        }
    }

    /// Takes the robots of a snapshot, by their numbers.
    pub fn take_status<'a>(
        &mut self,
        robots: impl Iterator<Item = (usize, &'a RobotStatus)>,
        now: f64,
    ) {
        let mut shown = vec![None; self.robots.len()];
        for (robot, status) in robots.filter(|(robot, _)| *robot < self.robots.len()) {
            let number = status.goal.as_ref().and_then(|goal| goal.id.parse::<u64>().ok());
            shown[robot] = number.map(|it| (it, !status.reasons.contains(&Reason::GoalNotStored)));
        }
        for (robot, (numbers, shown)) in self.robots.iter_mut().zip(shown).enumerate() {
            let oldest = shown.map_or(numbers.withdrawn, |(number, _)| number);
            if oldest < numbers.accepted {
                log::warn!(
                    "at {now:.1} s, robot_{} has lost its goal {}",
                    robot + 1,
                    numbers.accepted
                );
                (self.lost, numbers.accepted) = (self.lost + 1, 0);
            } else if let Some((number, true)) = shown {
                numbers.accepted = number;
            }
        }
    }
}
