    <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
    <plugin filename="gz-sim-user-commands-system" name="gz::sim::systems::UserCommands"/>
    <plugin filename="gz-sim-scene-broadcaster-system" name="gz::sim::systems::SceneBroadcaster"/>
    <plugin filename="gz-sim-contact-system" name="gz::sim::systems::Contact"/>
    <!-- Gazebo's drive keeps its last command for ever. So each is told to stop four times a second, which a
         follower that is alive overrules with its next command. -->
    <model name="fleet_mapf_watchdog">
      <static>true</static>
      <link name="link"/>
      <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
        <odom_publish_frequency>4</odom_publish_frequency>
        <odom_topic>/fleet/watchdog</odom_topic>
      </plugin>
{stops}    </model>
    <gui>
      <plugin filename="MinimalScene" name="3D View">
        <gz-gui><property type="bool" key="showTitleBar">false</property><property type="string" key="state">docked</property></gz-gui>
        <engine>ogre2</engine>
        <scene>scene</scene>
        <ambient_light>0.6 0.6 0.6</ambient_light>
        <camera_pose>{camera}</camera_pose>
        <horizontal_fov>{field_of_view}</horizontal_fov>
        <camera_clip><near>0.25</near><far>25000</far></camera_clip>
      </plugin>
{unseen_plugins}      <plugin filename="WorldControl" name="World control">
        <gz-gui>
          <property type="bool" key="showTitleBar">false</property>
          <property type="double" key="height">72</property>
          <property type="double" key="z">1</property>
          <property type="string" key="state">floating</property>
          <property type="double" key="width">165</property>
        </gz-gui>
        <play_pause>true</play_pause>
        <step>true</step>
        <use_event>true</use_event>
      </plugin>
    </gui>
