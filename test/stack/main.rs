//! What joins the planner to a robot stack: the follower, Gazebo worlds and replays.

mod follower;
mod replay;
mod world;
