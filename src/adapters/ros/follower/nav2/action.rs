//! A client of the `FollowPath` action, on the action's own services and status topic.
//!
//! r2r's client keeps something of every goal for ever, and knows only the goals of its own life. Here
//! every goal's id begins with one mark, so the status also shows those that a killed node has left.

use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::Client;
use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::nav_msgs::msg::Path;
use r2r::nav2_msgs::action::FollowPath::{Goal, SendGoal};
use r2r::unique_identifier_msgs::msg::UUID;
use serde_json::json;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED};
use crate::follower::profile::Plugins;

/// The first half of every goal's id.
const MARK: &[u8; 8] = b"fleetmap";
/// How long a goal may take to show in the status, and a server to be discovered.
const PATIENCE: Duration = Duration::from_secs(3);

pub struct Action {
    name: String,
    send: Client<SendGoal::Service>,
    cancel: Client<CancelGoal::Service>,
    status: Inbox<GoalStatusArray>,
    /// A future that is ready once the server has been seen since the last review.
    probe: LocalBoxFuture<'static, r2r::Result<()>>,
    is_up: bool,
    started: Instant,
    /// The second half of the last id.
    count: u64,
    /// Our goals that the server has not ended.
    active: Vec<UUID>,
    /// The last goal and when it was sent, until the status shows it.
    unseen: Option<(UUID, Instant)>,
    answer: Option<LocalBoxFuture<'static, r2r::Result<SendGoal::Response>>>,
}

impl Action {
    pub fn new(node: &mut Node, name: &str) -> Result<Self> {
        let send = node.call(&format!("{name}/_action/send_goal"))?;
        Ok(Self {
            name: name.to_owned(),
            probe: probe(&send)?,
            send,
            cancel: node.call(&format!("{name}/_action/cancel_goal"))?,
            status: node.subscribe(&format!("{name}/_action/status"), LATCHED)?,
            is_up: false,
            started: Instant::now(),
            count: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64,
            active: Vec::new(),
            unseen: None,
            answer: None,
        })
    }

    /// Whether the server is there.
    pub fn review(&mut self, node: &mut Node) -> Result<bool> {
        self.is_up = (&mut self.probe).now_or_never().is_some();
        if self.is_up {
            self.probe = probe(&self.send)?;
        }
        let is_missed = !self.is_up && self.started.elapsed() >= PATIENCE;
        let text = "no controller server offers this action: start Nav2 in the robot's namespace";
        node.complaints.hold(&format!("action {}", self.name), is_missed.then_some(text));
        Ok(self.is_up)
    }

    /// Whether the server may still be working on a goal of ours.
    pub fn is_busy(&mut self, node: &mut Node) -> bool {
        if let Some(status) = self.status.latest() {
            self.take_status(node, &status.status_list);
        }
        let answer = self.answer.as_mut().and_then(FutureExt::now_or_never);
        self.answer.take_if(|_| answer.is_some());
        if answer.is_some_and(|answer| !answer.is_ok_and(|it| it.accepted)) {
            node.complaints.add(&self.name, "the server refuses paths: it is not active");
            self.unseen = None;
        }
        self.unseen.take_if(|(_, sent)| sent.elapsed() >= PATIENCE);
        self.unseen.is_some() || !self.active.is_empty()
    }

    /// Sends a goal, which replaces the one before, if the server is there.
    pub fn follow(&mut self, path: Path, plugins: &Plugins) -> Result<()> {
        if !self.is_up {
            return Ok(());
        }
        // Each distribution's goal has other fields. Those that this one lacks are passed over.
        let [controller, goal, progress] = plugins;
        let names = json!({
            "controller_id": controller, "goal_checker_id": goal, "progress_checker_id": progress
        });
        let goal = Goal { path, ..serde_json::from_value(names)? };
        self.count += 1;
        let goal_id = UUID { uuid: [*MARK, self.count.to_be_bytes()].concat() };
        self.unseen = Some((goal_id.clone(), Instant::now()));
        let answer = self.send.request(&SendGoal::Request { goal_id, goal })?;
        self.answer = Some(answer.boxed_local());
        Ok(())
    }

    /// Cancels each goal of ours. The server heeds only the newest, and may not have started on that.
    pub fn cancel(&self) -> Result<()> {
        let goals = self.active.iter().chain(self.unseen.as_ref().map(|(id, _)| id));
        for goal_id in goals.filter(|_| self.is_up).cloned() {
            let goal_info = GoalInfo { goal_id, ..GoalInfo::default() };
            drop(self.cancel.request(&CancelGoal::Request { goal_info })?);
        }
        Ok(())
    }

    fn take_status(&mut self, node: &mut Node, goals: &[GoalStatus]) {
        let id = |goal: &GoalStatus| goal.goal_info.goal_id.clone();
        let is_ours = |goal: &&GoalStatus| goal.goal_info.goal_id.uuid.starts_with(MARK);
        let open = || goals.iter().filter(|goal| goal.status < GoalStatus::STATUS_SUCCEEDED as i8);
        if open().any(|goal| !is_ours(&goal)) {
            node.complaints
                .add(&self.name, "another node sends paths too, which nothing keeps clear");
        }
        let last = [*MARK, self.count.to_be_bytes()].concat();
        if let Some(goal) = goals.iter().find(|goal| goal.goal_info.goal_id.uuid == last) {
            let was_open = self.unseen.take().is_some() || self.active.contains(&id(goal));
            if was_open && goal.status == GoalStatus::STATUS_ABORTED as i8 {
                let text = "the server gave a path up, and gets it again; its own log says why";
                node.complaints.add(&self.name, text);
            }
        }
        self.active = open().filter(is_ours).map(id).collect();
    }
}

fn probe(client: &Client<SendGoal::Service>) -> Result<LocalBoxFuture<'static, r2r::Result<()>>> {
    Ok(r2r::Node::is_available(client)?.boxed_local())
}
