name: "Leave, rejoin, modify participants and release"
include: ../systems.yaml
steps:
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {subscribe: ana, group: g}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {leave: ben, group: g}
  - {leave: carl, group: g}
  - {expect: g, in_call: [ana, fay], of: ana, participants: [ana, fay]}
  - {rejoin: ben, group: g}
  - {rejoin: carl, group: g}
  - {expect: g, of: ana, participants: [ana, ben, carl, fay]}
  - {modify: ana, group: g, add: [dora], remove: [fay]}
  - {expect: g, in_call: [ana, ben, carl, dora]}
  - {rejoin: fay, group: g, refused: 403 188}
  - say: Users added by hand stay, and users removed by hand stay out
  - {modify: ana, group: g, criteria: "role:medic"}
  - {expect: g, in_call: [ana, ben, carl, dora, emil], for: 100ms}
  - {release: ana, group: g}
  - {expect: g, in_call: []}
  - switch_on: cleo
  - {rejoin: carl, group: g, refused: 404}
  - {expect: g, in_call: []}
