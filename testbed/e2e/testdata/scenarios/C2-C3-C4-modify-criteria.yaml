name: "New criteria add and remove users of every system"
include: ../systems.yaml
steps:
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {modify: ben, group: g, criteria: "role:driver", refused: 403 190}
  - {modify: fay, group: g, criteria: "role:driver", refused: 403 190}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {modify: ana, group: g, criteria: "role:driver|org:Fire, tunnel", results: {south: ok, east: ok}}
  - {expect: g, in_call: [ana, bea, carl, dora]}
  - say: A partner's user modifies through his own server
  - {modify: carl, group: g, criteria: "role:medic|role:officer"}
  - {expect: g, in_call: [ana, ben, carl, emil, fay, gus]}
