<?xml version="1.0" encoding="UTF-8"?>
<!-- Written by fleet-mapf world. The world's frame is the map's. -->
<sdf version="1.7">
  <world name="fleet">
    <physics name="default" type="ode">
      <max_step_size>{step}</max_step_size>
      <real_time_factor>1</real_time_factor>
      <real_time_update_rate>{steps_a_second}</real_time_update_rate>
      <!-- With fewer iterations, or over-relaxed ones, a standing robot creeps in Classic. -->
      <ode><solver><type>quick</type><iters>200</iters><sor>1</sor></solver></ode>
    </physics>
{systems}    <scene>
      <ambient>0.6 0.6 0.6 1</ambient>
      <background>0.02 0.025 0.035 1</background>
      <shadows>false</shadows>
      <grid>false</grid>
    </scene>
    <light name="sun" type="directional">
      <diffuse>0.8 0.8 0.8 1</diffuse>
      <direction>-0.4 0.2 -0.9</direction>
      <pose>0 0 10000 0 0 0</pose>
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
          <material><ambient>0.9 0.9 0.9 1</ambient><diffuse>0.9 0.9 0.9 1</diffuse>{markings}</material>
        </visual>
      </link>
    </model>
    <model name="walls">
      <static>true</static>
      <pose>{origin}</pose>
{walls}    </model>
{robots}  </world>
</sdf>
