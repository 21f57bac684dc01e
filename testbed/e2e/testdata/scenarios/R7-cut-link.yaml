name: "A cut link delays nobody else, and membership converges when it heals"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {alert: ana, group: ended, criteria: "role:driver"}
  - {expect: g, alerted: [ana, ben, carl, fay], in_call: [ana, ben, carl, fay]}
  - {expect: ended, alerted: [ana, bea, dora]}
  - cut: south
  - {modify_alert: ana, group: g, criteria: "tunnel, role:driver|role:officer", results: {south: unreachable, east: ok}}
  - {cancel_alert: ana, group: ended}
  - {expect: g, alerted: [ana, bea, carl, gus], in_call: [ana, bea, carl, gus]}
  - {expect: ended, alerted: [dora]}
  - say: Not even a request in a dialog gets through
  - {modify: ana, group: g, remove: [carl]}
  - {expect: g, in_call: [ana, bea, carl, gus], for: 100ms}
  - say: South serves its own users meanwhile
  - {alert: carl, group: own, criteria: "role:driver"}
  - {expect: own, alerted: [carl, dora]}
  - heal: south
  - {expect: g, alerted: [ana, bea, dora, gus], in_call: [ana, bea, dora, gus]}
  - {expect: ended, alerted: []}
  - {expect: own, alerted: [bea, carl, dora]}
