      <plugin filename="libgazebo_ros_diff_drive.so" name="{topic}_drive">
        <ros>
          <namespace>{namespace}/{topic}</namespace>
          <remapping>cmd_vel:={cmd_vel}</remapping>
          <remapping>odom:={odom}</remapping>
        </ros>
        <update_rate>50</update_rate>
        <left_joint>left_axle</left_joint>
        <right_joint>right_axle</right_joint>
        <wheel_separation>{track}</wheel_separation>
        <wheel_diameter>{wheel_diameter}</wheel_diameter>
        <max_wheel_torque>{torque}</max_wheel_torque>
        <publish_odom>true</publish_odom>
        <odometry_source>1</odometry_source>
        <odometry_frame>map</odometry_frame>
        <robot_base_frame>{topic}/base_link</robot_base_frame>
      </plugin>
