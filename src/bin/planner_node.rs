//! The ROS 2 node that plans a fleet.

fn main() -> std::process::ExitCode {
    fleet_mapf::adapters::ros::planner::main()
}
