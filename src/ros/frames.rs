//! The latest transforms from tf, in both of the ways that fleets publish them.
//!
//! Nav2 robots each have their own `<robot>/tf`, with plain frame names. Other fleets share `/tf`,
//! and prefix their frames with `<robot>/`. A robot's frame is looked for in that order, and then
//! under its plain name in the shared tree, so nobody has to say which way it is.

use anyhow::{Context, Result, ensure};
use nalgebra::Isometry3;
use r2r::geometry_msgs::msg::{TransformStamped, Vector3};
use r2r::tf2_msgs::msg::TFMessage;
use rustc_hash::FxHashMap;

use super::clock::Clock;
use super::convert::isometry;
use super::node::Node;
use super::topics::{CROWDED, Inbox, LATCHED};
use crate::fleet::MAX_NAME_BYTES;

/// Seconds after which a transform that is not static no longer counts, as in tf2.
const EXPIRY: f64 = 10.0;

/// The most frames in one tree.
const MAX_FRAMES: usize = 200_000;

/// The most links from a frame to its root. A loop has more.
const MAX_DEPTH: usize = 64;

/// Every tree of frames that the node listens to.
pub struct Frames {
    map_frame: String,
    shared: Tree,
    own: FxHashMap<String, Tree>,
}

/// Where a frame is on the map.
pub struct Placed {
    /// From the frame to the map's.
    pub transform: Isometry3<f64>,
    /// How the nearest link that moves is known, if there is one.
    pub heard: Option<Heard>,
}

/// When a transform arrived, on the steady clock, and how many seconds old it was by then.
#[derive(Clone, Copy)]
pub struct Heard {
    pub at: f64,
    pub age: f64,
}

struct Tree {
    moving: Inbox<TFMessage>,
    fixed: Inbox<TFMessage>,
    /// By the child's name.
    links: FxHashMap<String, Link>,
}

struct Link {
    parent: String,
    transform: Isometry3<f64>,
    /// `None` if it is static.
    heard: Option<Heard>,
}

impl Frames {
    /// Listens to the shared tree, and to the own tree of each of `robots`.
    pub fn new(node: &mut Node, map_frame: &str, robots: &[String]) -> Result<Self> {
        let own = robots.iter().map(|robot| Ok((robot.clone(), Tree::new(node, robot)?)));
        let own = own.collect::<Result<_>>()?;
        Ok(Self { map_frame: plain(map_frame).to_owned(), shared: Tree::new(node, "")?, own })
    }

    /// Takes in the transforms that have arrived.
    pub fn update(&mut self, node: &mut Node) {
        for tree in self.own.values_mut().chain([&mut self.shared]) {
            tree.update(node);
        }
    }

    /// The name of the map's frame.
    pub fn map_frame(&self) -> &str {
        &self.map_frame
    }

    /// Whether `frame` is the map's. An empty name is.
    pub fn is_map(&self, frame: &str) -> bool {
        frame.is_empty() || plain(frame) == self.map_frame
    }

    /// Whether `robot` has a frame of this name that is not any other robot's too.
    pub fn is_own(&self, robot: &str, frame: &str) -> bool {
        self.own_link(robot, plain(frame)).is_some()
    }

    /// Where the frame that `robot` calls `frame` is.
    pub fn place(&self, robot: &str, frame: &str, clock: &Clock) -> Result<Placed> {
        if self.is_map(frame) {
            return Ok(Placed { transform: Isometry3::identity(), heard: None });
        }
        ensure!(
            frame.len() <= MAX_NAME_BYTES,
            "its frame's name is over {MAX_NAME_BYTES} bytes long"
        );
        let (top, found) = self.climb(robot, plain(frame), clock)?;
        if top == self.map_frame {
            return Ok(found);
        }
        let (other_top, from_map) = self.climb(robot, &self.map_frame, clock)?;
        ensure!(top == other_top, "tf has no transform from {frame:?} to {:?}", self.map_frame);
        Ok(Placed { transform: from_map.transform.inv_mul(&found.transform), ..found })
    }

    /// Follows the links from `start` up to the map's frame or the root, whichever comes first.
    fn climb<'a>(
        &'a self,
        robot: &str,
        start: &'a str,
        clock: &Clock,
    ) -> Result<(&'a str, Placed)> {
        let (mut frame, mut found) =
            (start, Placed { transform: Isometry3::identity(), heard: None });
        for depth in 0..MAX_DEPTH {
            let link = self.own_link(robot, frame).or_else(|| self.shared.links.get(frame));
            let Some(link) = link.filter(|_| depth == 0 || frame != self.map_frame) else {
                return Ok((frame, found));
            };
            let age = link.heard.map_or(0.0, |heard| clock.elapsed() - heard.at);
            ensure!(
                age <= EXPIRY,
                "tf has not repeated the transform from {frame:?} to {:?} for {EXPIRY} s",
                link.parent
            );
            found.transform = link.transform * found.transform;
            found.heard = found.heard.or(link.heard);
            frame = &link.parent;
        }
        anyhow::bail!("the frames above {start:?} form a loop")
    }

    fn own_link(&self, robot: &str, frame: &str) -> Option<&Link> {
        let in_own_tree = self.own.get(robot).and_then(|tree| tree.links.get(frame));
        in_own_tree.or_else(|| self.shared.links.get(&format!("{robot}/{frame}")))
    }
}

impl Tree {
    fn new(node: &mut Node, prefix: &str) -> Result<Self> {
        Ok(Self {
            moving: node.subscribe(&format!("{prefix}/tf"), CROWDED)?,
            fixed: node.subscribe(&format!("{prefix}/tf_static"), LATCHED.keep_all())?,
            links: FxHashMap::default(),
        })
    }

    fn update(&mut self, node: &mut Node) {
        for (inbox, moves) in [(&self.fixed, false), (&self.moving, true)] {
            for message in inbox.take().into_iter().flat_map(|message| message.transforms) {
                if let Err(error) = insert(&mut self.links, &message, moves.then_some(&node.clock))
                {
                    node.complaints
                        .add(inbox.topic(), format_args!("ignored a transform: {error:#}"));
                }
            }
        }
    }
}

/// Adds a link, which is static unless it comes with a clock.
fn insert(
    links: &mut FxHashMap<String, Link>,
    message: &TransformStamped,
    clock: Option<&Clock>,
) -> Result<()> {
    let (parent, child) = (plain(&message.header.frame_id), plain(&message.child_frame_id));
    let fits = |name: &str| (1..=MAX_NAME_BYTES).contains(&name.len());
    ensure!(fits(parent) && fits(child), "a frame's name must have 1 to {MAX_NAME_BYTES} bytes");
    ensure!(
        links.len() < MAX_FRAMES || links.contains_key(child),
        "the limit is {MAX_FRAMES} frames"
    );

    let about = || format!("from {child:?} to {parent:?}");
    let Vector3 { x, y, z } = message.transform.translation;
    let transform = isometry([x, y, z], &message.transform.rotation).with_context(about)?;
    let listen = |clock: &Clock| {
        let age = clock.age(&message.header.stamp, EXPIRY).with_context(about)?;
        anyhow::Ok(Heard { at: clock.elapsed(), age })
    };
    let heard = clock.map(listen).transpose()?;
    links.insert(child.to_owned(), Link { parent: parent.to_owned(), transform, heard });
    Ok(())
}

/// A frame's name without the slash that ROS 1 put in front.
fn plain(frame: &str) -> &str {
    frame.trim_start_matches('/')
}
