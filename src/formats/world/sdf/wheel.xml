      <link name="{side}_wheel">
        <pose>0 {offset} {radius} 0 0 0</pose>
        <inertial>
          <mass>{mass}</mass>
          <inertia><ixx>{inertia}</ixx><iyy>{inertia}</iyy><izz>{inertia}</izz></inertia>
        </inertial>
        <collision name="tyre"><geometry><sphere><radius>{radius}</radius></sphere></geometry></collision>
        <visual name="tyre_visual"><geometry><sphere><radius>{radius}</radius></sphere></geometry></visual>
      </link>
      <joint name="{side}_axle" type="revolute">
        <parent>base_link</parent>
        <child>{side}_wheel</child>
        <axis><xyz>0 1 0</xyz></axis>
      </joint>
