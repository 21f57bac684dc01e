name: "Changing an alert's criteria changes its call"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {expect: g, alerted: [ana, ben, carl, fay], in_call: [ana, ben, carl, fay]}
  - {modify_alert: ben, group: g, criteria: "role:driver", refused: 403}
  - {modify_alert: carl, group: g, criteria: "tunnel, org:Fire|org:Police"}
  - {expect: g, alerted: [ana, carl, dora, gus], in_call: [ana, carl, dora, gus]}
  - {modify_alert: ana, group: g, criteria: "role:driver", results: {south: ok, east: ok}}
  - {expect: g, alerted: [ana, bea, dora], in_call: [ana, bea, dora]}
