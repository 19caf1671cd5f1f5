# Every parameter of planner_node, with its default. docs/node.md names those that need care.
# Under /** they also reach sim_node and follower_node, which must agree on the robots' limits.
/**:
  ros__parameters:
    # The robots that have topics of their own. Any other joins by appearing on fleet/poses.
    robots: []
    robot_radius: 0.25      # m: a disc that covers the robot and its load
    max_speed: 1.0          # m/s
    max_acceleration: 1.0   # m/s^2, for braking too
    max_turn_rate: 1.5      # rad/s

    # Where those robots' poses come from: odom, pose, pose_with_covariance, tf or batch.
    pose_source: odom
    pose_topic: ""          # under each robot's name; empty is odom, pose or amcl_pose
    map_frame: map
    base_frame: base_link   # the robot's centre; {robot} stands for the robot's name
    max_pose_age: 0.5       # s: a follower does not drive by an older pose

    # The floor.
    map_file: ""            # a map_server YAML file or a .map file, for a stack without a map server
    keepout_file: ""
    site_file: ""           # stations, zones and robots with limits of their own: see docs/site.md
    speed_mask_file: ""     # a Nav2 speed mask; a pixel's limit is base + multiplier x value
    speed_mask_base: 100.0
    speed_mask_multiplier: -1.0
    speed_mask_absolute: false  # true if that is in m/s, and not in percent of max_speed
    cell_size: 0.0          # m, above 2 x robot_radius; 0 picks 3 to 4 radii, to suit the aisles
    lattice_anchor: []      # [x, y] of one cell centre; empty keeps the most floor connected
    lattice_angle: auto     # rad in the map's frame; auto follows the aisles
    ignore_origin_yaw: false  # true reads a map's origin as AMCL does
    unknown_is_free: false
    occupied_from: 100      # the least map value that is an obstacle

    # The solver. The first three can be changed while the node runs.
    solver: auto            # auto, eecbs, feecbs, ecbs, cbs or cbsb
    suboptimality: 1.2
    deadline: 1.0           # s of wall time for one solve
    threads: 1
    seed: 0

    # Running the fleet.
    pose_timeout: 3.0       # s without a pose until a robot is lost
    stall_timeout: 10.0     # s without progress until the others go round a robot
    settle_time: 1.0        # s for which a new or stray robot must be seen standing still
    planner_timeout: 2.0    # s of silence after which a follower stops, and the planner counts on it
    round_corners: true     # robots may take corners on arcs; false suits a fleet of Nav2 robots
    follow_closely: true    # a release may end between cells, a safe distance behind the robot ahead
    improve_share: 0.05     # the most of each thread's time that goes into improving routes; 0 is off
    release_lead: 1.0       # s of driving that are released beyond the braking distance
    lost_job_timeout: auto  # s for which a job waits for a lost robot; auto is 5, or 60 with the load
    state_file: ""          # goals and jobs are kept across restarts in <state_file>.sqlite

    # The console and the HTTP API: see docs/console.md.
    listen: ""              # such as 127.0.0.1:8080; empty serves nothing
    tokens_file: ""         # who may connect; any address but loopback needs it
    allowed_hosts: []       # the names by which clients may ask for the server, apart from localhost

    # VDA 5050 vehicles: see docs/vda5050.md. They need state_file.
    mqtt_url: ""            # such as mqtts://user@host:8883/uagv; empty drives none
    mqtt_password_file: ""
    mqtt_ca_file: ""        # the certificates to trust; empty takes the system's
    map_id: map             # the id by which the vehicles know the map
