name: "The floor holder is heard in every system, also by a late entrant"
include: ../systems.yaml
steps:
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {subscribe: ana, group: g}
  - {expect: g, of: ana, participants: [ana, ben, carl, fay]}
  - {talk: ana, group: g}
  - {expect: g, of: [ben, carl, fay], heard: ana}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, of: ana, participants: [ana, ben, carl, emil, fay]}
  - {talk: fay, group: g}
  - {expect: g, of: [ana, ben, carl, emil], heard: fay}
  - say: Only the initiator talks in a broadcast
  - {call: ana, group: b, list: [carl], broadcast: true}
  - {expect: b, in_call: [ana, carl]}
  - {press: carl, group: b, refused: denied}
