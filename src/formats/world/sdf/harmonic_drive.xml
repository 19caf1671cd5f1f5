      <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
        <left_joint>left_axle</left_joint>
        <right_joint>right_axle</right_joint>
        <wheel_separation>{track}</wheel_separation>
        <wheel_radius>{wheel_radius}</wheel_radius>
{limits}        <topic>/model/{topic}/cmd_vel</topic>
        <frame_id>odom</frame_id>
        <child_frame_id>base_footprint</child_frame_id>
        <odom_publish_frequency>25</odom_publish_frequency>
        <odom_topic>/model/{topic}/wheel_odometry</odom_topic>
        <tf_topic>/model/{topic}/tf</tf_topic>
      </plugin>
      <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
        <odom_frame>map</odom_frame>
        <robot_base_frame>{topic}/base_link</robot_base_frame>
        <odom_publish_frequency>25</odom_publish_frequency>
        <odom_topic>/model/{topic}/odometry</odom_topic>
        <odom_covariance_topic>/model/{topic}/odometry_with_covariance</odom_covariance_topic>
        <tf_topic>/model/{topic}/pose</tf_topic>
      </plugin>
