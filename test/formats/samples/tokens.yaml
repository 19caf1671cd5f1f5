# Samples, which are no secret.
wall_screen: {role: viewer, token: "sample-token-for-a-viewer"}
night_shift:
  role: operator
  token: sample-token-for-an-operator
