    <plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors"><render_engine>ogre2</render_engine></plugin>
    <!-- Not every ros_gz_bridge can latch tf_static. So the frames on a robot go out on tf, as the pose of this model. -->
    <model name="fleet_mapf_mountings">
      <static>true</static>
      <link name="link"/>
      <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
        <odom_frame>base_footprint</odom_frame>
        <robot_base_frame>base_link</robot_base_frame>
        <odom_publish_frequency>25</odom_publish_frequency>
        <tf_topic>/fleet/mountings</tf_topic>
      </plugin>
      <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
        <odom_frame>base_link</odom_frame>
        <robot_base_frame>base_scan</robot_base_frame>
        <xyz_offset>0 0 {height}</xyz_offset>
        <dimensions>3</dimensions>
        <odom_publish_frequency>25</odom_publish_frequency>
        <tf_topic>/fleet/mountings</tf_topic>
      </plugin>
    </model>
