//! The ROS 2 node that simulates a warehouse and its robots.

fn main() -> std::process::ExitCode {
    fleet_mapf::adapters::ros::simulator::main()
}
