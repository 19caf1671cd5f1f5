# The stations of transfers.yaml, with ten chargers along the west wall and the east wall.
version: 1
stations:
  bay_1: {pose: [4.5, 1.0]}
  bay_2: {pose: [4.5, 3.5]}
  bay_3: {pose: [4.5, 6.5]}
  bay_4: {pose: [4.5, 9.5]}
  bay_5: {pose: [4.5, 12.5]}
  bay_6: {pose: [4.5, 15.5]}
  bay_7: {pose: [10.5, 1.0]}
  bay_8: {pose: [10.5, 3.5]}
  bay_9: {pose: [10.5, 6.5]}
  bay_10: {pose: [10.5, 9.5]}
  bay_11: {pose: [10.5, 12.5]}
  bay_12: {pose: [10.5, 15.5]}
  bay_13: {pose: [18.75, 1.0]}
  bay_14: {pose: [18.75, 3.5]}
  bay_15: {pose: [18.75, 6.5]}
  bay_16: {pose: [18.75, 9.5]}
  bay_17: {pose: [18.75, 12.5]}
  bay_18: {pose: [18.75, 15.5]}
  bay_19: {pose: [27.0, 1.0]}
  bay_20: {pose: [27.0, 3.5]}
  bay_21: {pose: [27.0, 6.5]}
  bay_22: {pose: [27.0, 9.5]}
  bay_23: {pose: [27.0, 12.5]}
  bay_24: {pose: [27.0, 15.5]}
  charger_1: {pose: [0.9, 1.0], charger: true}
  charger_2: {pose: [0.9, 4.5], charger: true}
  charger_3: {pose: [0.9, 7.5], charger: true}
  charger_4: {pose: [0.9, 10.5], charger: true}
  charger_5: {pose: [0.9, 13.5], charger: true}
  charger_6: {pose: [31.2, 2.5], charger: true}
  charger_7: {pose: [31.2, 5.5], charger: true}
  charger_8: {pose: [31.2, 8.5], charger: true}
  charger_9: {pose: [31.2, 11.5], charger: true}
  charger_10: {pose: [31.2, 14.5], charger: true}
charging: {low: 20, enough: 80, run_minutes: 240, charge_minutes: 60}
