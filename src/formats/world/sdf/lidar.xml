        <visual name="lidar_visual">
          <pose>0 0 {height} 0 0 0</pose>
          <geometry><cylinder><radius>{radius}</radius><length>0.04</length></cylinder></geometry>
          {material}
        </visual>
        <sensor name="lidar" type="gpu_lidar">
          <pose>0 0 {height} 0 0 0</pose>
          <topic>/model/{topic}/scan</topic>
          <gz_frame_id>base_scan</gz_frame_id>
          <update_rate>5</update_rate>
          <lidar>
            <scan><horizontal><samples>360</samples><min_angle>-3.14159</min_angle><max_angle>3.12414</max_angle></horizontal></scan>
            <range><min>{nearest}</min><max>12</max><resolution>0.01</resolution></range>
            <noise><type>gaussian</type><mean>0</mean><stddev>0.01</stddev></noise>
          </lidar>
        </sensor>
