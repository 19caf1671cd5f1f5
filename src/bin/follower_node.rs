//! The ROS 2 node that drives differential bases along the planner's trajectories.

fn main() -> std::process::ExitCode {
    fleet_mapf::adapters::ros::follower::main()
}
