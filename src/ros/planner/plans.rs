//! Plans and releases on their way out.
//!
//! A large fleet's plan has megabytes, so it is sent from another thread, and no oftener than its
//! size allows. A release never runs ahead of the plans that have been sent: a robot whose new
//! waypoints are still waiting keeps its old release until they have gone out. A robot that has had
//! none from this planner is left out: it may hold an earlier planner's trajectory, all of which lies
//! below any number of ours.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::fleet_mapf::msg::{self, FleetPlan, FleetRelease, RobotRelease, Trajectory};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::std_msgs::msg::Header;
use rustc_hash::FxHashMap;

use crate::fleet::{Changes, Coordinator, RobotId, Waypoint};
use crate::ros::clock::Clock;
use crate::ros::convert::to_pose;
use crate::ros::node::{Node, Task};
use crate::ros::topics::{LATCHED, Outbox};

/// The time that a subscriber gets to read each waypoint of a plan, and each robot's release.
const PER_WAYPOINT: Duration = Duration::from_micros(5);
const PER_RELEASE: Duration = Duration::from_micros(50);

/// The most seconds between two releases, on either clock.
const HEARTBEAT: f64 = 0.2;

/// Publishes plans and releases.
pub struct Plans {
    frame: String,
    plan: Outbox<FleetPlan>,
    own_topics: FxHashMap<String, OwnTopics>,
    plan_changed: bool,
    sending: Option<Task<u64>>,
    next_plan: Instant,
    published: u64,
    release: Outbox<FleetRelease>,
    /// The sequence that each robot was sent last.
    released: FxHashMap<String, u64>,
    release_changed: bool,
    /// When the last release went out, on the wall's clock and on the node's.
    release_sent: (Instant, f64),
}

#[derive(Clone)]
struct OwnTopics {
    trajectory: Outbox<Trajectory>,
    path: Outbox<Path>,
}

impl Plans {
    pub fn new(node: &mut Node, frame: &str, robots: &[String]) -> Result<Self> {
        let mut own_topics = FxHashMap::default();
        for robot in robots {
            let trajectory = node.publish(&format!("{robot}/trajectory"), LATCHED)?;
            let path = node.publish(&format!("{robot}/path"), LATCHED)?;
            own_topics.insert(robot.clone(), OwnTopics { trajectory, path });
        }
        Ok(Self {
            frame: frame.to_owned(),
            plan: node.publish("fleet/plan", LATCHED)?,
            own_topics,
            plan_changed: false,
            sending: None,
            next_plan: Instant::now(),
            published: 0,
            release: node.publish("fleet/release", LATCHED)?,
            released: FxHashMap::default(),
            release_changed: false,
            release_sent: (Instant::now(), 0.0),
        })
    }

    /// The number of the last plan that has gone out, or 0.
    pub fn published(&self) -> u64 {
        self.published
    }

    /// Forgets a robot that has been removed. The next plan empties its own topics.
    pub fn withdraw(&mut self, robot: &str) {
        self.released.remove(robot);
        self.plan_changed = true;
    }

    /// Publishes what is due.
    pub fn update(&mut self, node: &Node, fleet: &Coordinator, changes: &Changes) {
        self.plan_changed |= changes.plan;
        self.release_changed |= !changes.releases.is_empty();
        match Task::finish(&mut self.sending) {
            Some(Ok(plan_id)) => (self.published, self.release_changed) = (plan_id, true),
            Some(Err(error)) => log::error!("a plan could not be sent: {error}"),
            None => {}
        }
        if self.plan_changed && self.sending.is_none() && Instant::now() >= self.next_plan {
            self.send_plan(node, fleet);
        }
        let (waited, robots) = (self.release_sent.0.elapsed(), self.released.len() as u32);
        let silence = waited.as_secs_f64().max(node.clock.elapsed() - self.release_sent.1);
        let is_due = silence >= HEARTBEAT || self.release_changed && waited >= PER_RELEASE * robots;
        if is_due && self.published > 0 {
            self.send_release(&node.clock, fleet);
        }
    }

    fn send_plan(&mut self, node: &Node, fleet: &Coordinator) {
        self.plan_changed = false;
        let names: FxHashMap<_, _> =
            fleet.robots().map(|id| (id, fleet.name(id).to_owned())).collect();
        let routes: Vec<_> = fleet.robots().map(|id| (id, fleet.waypoints(id))).collect();
        let waypoints: usize = routes.iter().map(|(_, waypoints)| waypoints.len()).sum();
        self.next_plan = Instant::now() + PER_WAYPOINT * waypoints as u32;

        let (clock, header, plan_id) =
            (node.clock.clone(), node.clock.header(&self.frame), fleet.plan_id());
        let (outbox, mut own_topics) = (self.plan.clone(), self.own_topics.clone());
        self.sending = Some(node.spawn(move || {
            let empty = Trajectory { header: header.clone(), plan_id, ..Trajectory::default() };
            let trajectories = routes.into_iter().map(|(id, waypoints)| Trajectory {
                robot: names[&id].clone(),
                waypoints: waypoints.iter().map(|it| to_waypoint(it, &clock, &names)).collect(),
                ..empty.clone()
            });
            let plan = FleetPlan { header, plan_id, trajectories: trajectories.collect() };
            outbox.send(&plan);
            for trajectory in &plan.trajectories {
                if let Some(topics) = own_topics.remove(&trajectory.robot) {
                    topics.send(trajectory);
                }
            }
            for (robot, topics) in own_topics {
                topics.send(&Trajectory { robot, ..empty.clone() });
            }
            plan_id
        }));
    }

    fn send_release(&mut self, clock: &Clock, fleet: &Coordinator) {
        let releases = fleet.robots().filter_map(|id| {
            let (robot, release) = (fleet.name(id).to_owned(), fleet.release(id));
            if (1..=self.published).contains(&release.plan_id) {
                self.released.insert(robot.clone(), release.sequence);
            }
            let sequence = *self.released.get(&robot)?;
            Some(RobotRelease { robot, sequence, stop: release.stop })
        });
        let (header, releases) = (clock.header(&self.frame), releases.collect());
        self.release.send(&FleetRelease { header, plan_id: self.published, releases });
        self.release_changed = false;
        self.release_sent = (Instant::now(), clock.elapsed());
    }
}

impl OwnTopics {
    fn send(&self, trajectory: &Trajectory) {
        let header = trajectory.header.clone();
        let poses = trajectory.waypoints.iter().map(|waypoint| PoseStamped {
            header: Header { stamp: waypoint.arrive.clone(), frame_id: header.frame_id.clone() },
            pose: to_pose(waypoint.x, waypoint.y, waypoint.yaw),
        });
        let poses = poses.collect();
        self.trajectory.send(trajectory);
        self.path.send(&Path { header, poses });
    }
}

fn to_waypoint(
    waypoint: &Waypoint,
    clock: &Clock,
    names: &FxHashMap<RobotId, String>,
) -> msg::Waypoint {
    let waits_for =
        waypoint.waits_for.and_then(|(id, sequence)| Some((names.get(&id)?.clone(), sequence)));
    let (waits_for, waits_for_sequence) = waits_for.unwrap_or_default();
    msg::Waypoint {
        sequence: waypoint.sequence,
        x: waypoint.at.x,
        y: waypoint.at.y,
        yaw: waypoint.yaw,
        arrive: clock.stamp_at(waypoint.arrive),
        depart: clock.stamp_at(waypoint.depart),
        waits_for,
        waits_for_sequence,
    }
}
