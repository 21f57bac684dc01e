name: "Changing a call's criteria changes its alert"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {expect: g, alerted: [ana, ben, carl, fay], in_call: [ana, ben, carl, fay]}
  - {modify: ana, group: g, criteria: "role:driver|role:officer"}
  - {expect: g, alerted: [ana, bea, dora, gus], in_call: [ana, bea, dora, gus]}
