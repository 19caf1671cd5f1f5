    <model name="{name}">
      <pose>{pose}</pose>
      <link name="base_link">
        <inertial>
          <pose>-{tail_weight} 0 {wheel_radius} 0 0 0</pose>
          <mass>{mass}</mass>
          <inertia><ixx>{inertia}</ixx><iyy>{inertia}</iyy><izz>{inertia}</izz></inertia>
        </inertial>
        <collision name="body">{body}</collision>
        <visual name="body_visual">
          {body}
          {paint}
        </visual>
{markings}{sensors}        <collision name="caster">
          <pose>-{caster_offset} 0 {caster_radius} 0 0 0</pose>
          <geometry><sphere><radius>{caster_radius}</radius></sphere></geometry>
          <surface><friction><ode><mu>0</mu><mu2>0</mu2></ode></friction></surface>
        </collision>
      </link>
{wheels}{plugins}    </model>
