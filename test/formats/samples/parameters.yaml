/**:
  ros__parameters:
    robot_radius: 0.3
    solver: eecbs
    robots: [amr_1, amr_2]
    lattice_anchor: [1.5, 2.0]
/**/planner_node:
  ros__parameters:
    deadline: 2.0
    unknown_is_free: true
