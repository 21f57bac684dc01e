name: "An alert and its call outlive a restart of the primary and of a partner"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {subscribe: ana, group: g}
  - {expect: g, alerted: [ana, ben, carl, fay], of: ana, in: call, participants: [ana, ben, carl, fay]}
  - restart: north
  - restart: south
  - {talk: ana, group: g, for: 1s}
  - {expect: g, of: [ben, carl, fay], heard: ana}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, alerted: [ana, ben, carl, emil, fay], in_call: [ana, ben, carl, emil, fay]}
  - {modify: ana, group: g, criteria: "role:driver"}
  - {expect: g, alerted: [ana, bea, dora], in_call: [ana, bea, dora]}
