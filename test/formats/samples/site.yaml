version: 1
stations:
  pick_1: {pose: [1.0, 2.5, 1.57]}
  park_1:
    pose: [6.5, 0.5]
    parking: true
zones:
  aisle: {area: [[2, 1], [4, 1], [4, 2], [2, 2]], one_way: 0}
  door:
    area:
      - [5, 3]
      - [6, 3]
      - [5.5, 4.5]
    max_speed: 0.3
    no_stopping: true
robots:
  tugger_1: {max_speed: 0.5, max_acceleration: 0.25}
  amr_2: {max_turn_rate: 0.8}
