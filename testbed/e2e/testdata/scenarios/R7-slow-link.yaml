name: "A slow partner catches up with changes made meanwhile"
include: ../systems.yaml
steps:
  - {slow: south, by: 400ms}
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {modify_alert: ana, group: g, criteria: "role:driver|role:officer"}
  - heal: south
  - {expect: g, alerted: [ana, bea, dora, gus], in_call: [ana, bea, dora, gus]}
