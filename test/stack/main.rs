//! What joins the planner to a robot stack: poses, the follower, Gazebo worlds and replays.

mod follower;
mod locator;
mod replay;
mod world;
