# The site of the built-in warehouse, on which the demo runs. docs/site.md explains every key.
# Metres and radians, in the map's frame.
version: 1

stations:
  # Between the racks.
  pick_1: {pose: [10.5, 3.5]}
  pick_2: {pose: [10.5, 6.5]}
  pick_3: {pose: [10.5, 12.5]}
  pick_4: {pose: [10.5, 15.5]}
  pick_5: {pose: [18.75, 3.5]}
  pick_6: {pose: [18.75, 6.5]}
  pick_7: {pose: [18.75, 12.5]}
  pick_8: {pose: [18.75, 15.5]}
  pick_9: {pose: [27.0, 3.5]}
  pick_10: {pose: [27.0, 6.5]}
  pick_11: {pose: [27.0, 12.5]}
  pick_12: {pose: [27.0, 15.5]}
  # Facing the pallets of the loading area.
  drop_1: {pose: [4.1, 3.0, 3.14]}
  drop_2: {pose: [4.1, 6.0, 3.14]}
  drop_3: {pose: [4.1, 9.0, 3.14]}
  drop_4: {pose: [4.1, 12.0, 3.14]}
  # Along the office wall.
  park_1: {pose: [0.9, 15.1], parking: true}
  park_2: {pose: [1.65, 15.1], parking: true}
  park_3: {pose: [2.4, 15.1], parking: true}
  park_4: {pose: [3.15, 15.1], parking: true}
  park_5: {pose: [4.9, 16.6], parking: true}
  park_6: {pose: [4.9, 17.35], parking: true}
  park_7: {pose: [4.9, 18.1], parking: true}
  park_8: {pose: [4.9, 18.85], parking: true}
  # Along the south wall.
  charger_1: {pose: [1.65, 0.85], charger: true}
  charger_2: {pose: [2.4, 0.85], charger: true}
  charger_3: {pose: [3.15, 0.85], charger: true}
  charger_4: {pose: [3.9, 0.85], charger: true}
  charger_5: {pose: [4.65, 0.85], charger: true}
  charger_6: {pose: [5.4, 0.85], charger: true}

zones:
  # The outer aisles make a ring.
  south_aisle: {area: [[7.5, 0.3], [30, 0.3], [30, 1.85], [7.5, 1.85]], one_way: 0}
  north_aisle: {area: [[7.5, 18.05], [30, 18.05], [30, 19.7], [7.5, 19.7]], one_way: 3.14}
  # People work behind the pallets.
  loading: {area: [[0.3, 1.5], [3.45, 1.5], [3.45, 13.5], [0.3, 13.5]], max_speed: 0.3}
  fire_door: {area: [[18.3, 9.05], [19.2, 9.05], [19.2, 10.85], [18.3, 10.85]], door: true}

robots:
  robot_1: {max_speed: 0.6, max_acceleration: 0.5, max_turn_rate: 1.0}
  robot_2: {max_speed: 1.5, max_acceleration: 1.5, max_turn_rate: 2.0}

# Percent, and minutes. With this, only robots that report their charge get jobs.
charging: {low: 20, enough: 80, run_minutes: 240, charge_minutes: 60}
