# What the planner asks of a Nav2 controller server: docs/integration.md. This is laid over a robot's own
# Nav2 parameters, which keep all that it does not name. `fleet-mapf nav2` makes one file of the two.
# It suits max_speed: 0.5 and a max_acceleration of 0.5 or more. nav2_follower_node checks it against yours.
/**/controller_server:
  ros__parameters:
    controller_plugins: [FollowPath]
    goal_checker_plugins: [general_goal_checker]
    progress_checker_plugins: [progress_checker]
    progress_checker_plugin: progress_checker  # The same, on Humble.
    publish_zero_velocity: true

    # A robot that is held up drops its path soon, and gets it again only if it is still released.
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.1
      movement_time_allowance: 4.0

    general_goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      stateful: true
      xy_goal_tolerance: 0.06
      yaw_goal_tolerance: 0.1

    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5              # v: no more than max_speed. Lyrical also calls it max_linear_vel.
      approach_velocity_scaling_dist: 0.5  # at least v^2 / (2 max_acceleration) + 0.4 v
      min_approach_linear_velocity: 0.08
      lookahead_dist: 0.5
      use_velocity_scaled_lookahead_dist: false
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.6
      rotate_to_heading_angular_vel: 1.0   # max_turn_rate
      max_angular_accel: 3.2
      allow_reversing: false
      use_cancel_deceleration: false
      use_collision_detection: true
      max_allowed_time_to_collision_up_to_carrot: 1.0
      use_regulated_linear_velocity_scaling: true
      use_cost_regulated_linear_velocity_scaling: false
      transform_tolerance: 0.2
