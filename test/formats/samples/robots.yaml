robots:
  - name: amr_1
    start: [1.0, 2.5]
    goal: [8.5, 4.0, 1.57]
  - name: amr_2
    start: {x: 3.0, y: -2.0, yaw: 3.0}
