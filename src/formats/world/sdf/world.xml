<?xml version="1.0" encoding="UTF-8"?>
<!-- Written by fleet-mapf world. The world's frame is the map's. -->
<sdf version="1.7">
  <world name="fleet">
    <physics name="default" type="ode">
      <max_step_size>0.004</max_step_size>
      <real_time_factor>1</real_time_factor>
      <real_time_update_rate>250</real_time_update_rate>
      <!-- With fewer iterations, or over-relaxed ones, a standing robot creeps in Classic. -->
      <ode><solver><type>quick</type><iters>200</iters><sor>1</sor></solver></ode>
    </physics>
{systems}    <scene>
      <ambient>0.6 0.6 0.6 1</ambient>
      <shadows>false</shadows>
    </scene>
    <light name="sun" type="directional">
      <diffuse>0.8 0.8 0.8 1</diffuse>
      <direction>-0.4 0.2 -0.9</direction>
    </light>
    <model name="ground">
      <static>true</static>
      <pose>{origin}</pose>
      <link name="ground">
        <pose>{centre}</pose>
        <collision name="collision">
          <geometry><plane><normal>0 0 1</normal><size>{size}</size></plane></geometry>
        </collision>
        <visual name="visual">
          <geometry><plane><normal>0 0 1</normal><size>{size}</size></plane></geometry>
          <material><ambient>0.9 0.9 0.9 1</ambient><diffuse>0.9 0.9 0.9 1</diffuse></material>
        </visual>
      </link>
    </model>
    <model name="walls">
      <static>true</static>
      <pose>{origin}</pose>
{walls}    </model>
{robots}  </world>
</sdf>
