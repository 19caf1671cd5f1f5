//! Transforms on their way from `/tf` and each robot's own `<robot>/tf` to the [`Frames`].

use anyhow::{Context, Result};
use r2r::geometry_msgs::msg::{TransformStamped, Vector3};
use r2r::tf2_msgs::msg::TFMessage;

use super::clock::{Clock, seconds};
use super::convert::isometry;
use super::node::Node;
use super::topics::{CROWDED, Inbox, LATCHED};
use crate::formats::text::quote;
use crate::locate::{Frames, Transform};

/// One tree's two topics.
pub struct Tree {
    /// The tree's robot, or `None` for the shared tree.
    robot: Option<String>,
    moving: Inbox<TFMessage>,
    fixed: Inbox<TFMessage>,
}

impl Tree {
    pub fn new(node: &mut Node, robot: Option<&str>) -> Result<Self> {
        let prefix = robot.unwrap_or_default();
        Ok(Self {
            robot: robot.map(str::to_owned),
            moving: node.subscribe(&format!("{prefix}/tf"), CROWDED)?,
            fixed: node.subscribe(&format!("{prefix}/tf_static"), LATCHED.keep_all())?,
        })
    }

    /// Hands over the transforms that have arrived.
    pub fn update(&self, node: &mut Node, frames: &mut Frames) {
        for (inbox, moves) in [(&self.fixed, false), (&self.moving, true)] {
            for message in inbox.take().into_iter().flat_map(|message| message.transforms) {
                let (child, parent) = (&message.child_frame_id, &message.header.frame_id);
                let about =
                    || format!("ignored a transform from {} to {}", quote(child), quote(parent));
                let inserted = self.insert(frames, &message, moves, &node.clock);
                if let Err(error) = inserted.with_context(about) {
                    node.complaints.add(inbox.topic(), format_args!("{error:#}"));
                }
            }
        }
    }

    fn insert(
        &self,
        frames: &mut Frames,
        message: &TransformStamped,
        moves: bool,
        clock: &Clock,
    ) -> Result<()> {
        let Vector3 { x, y, z } = message.transform.translation;
        let transform = Transform {
            parent: &message.header.frame_id,
            child: &message.child_frame_id,
            stamp: moves.then(|| seconds(&message.header.stamp)),
            isometry: isometry([x, y, z], &message.transform.rotation)?,
        };
        Ok(frames.insert(self.robot.as_deref(), &transform, clock)?)
    }
}
