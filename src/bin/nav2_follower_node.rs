//! The ROS 2 node that drives Nav2 robots through their own controller servers.

fn main() -> std::process::ExitCode {
    fleet_mapf::adapters::ros::follower::nav2_main()
}
