name: "Short data reaches every participant, from any system"
include: ../systems.yaml
steps:
  - {data: ana, group: g, criteria: "tunnel, role:medic"}
  - {subscribe: ana, group: g}
  - {expect: g, of: ana, participants: [ana, ben, carl, fay]}
  - {send: ana, group: g, text: "<b>Zürich</b> & back"}
  - {expect: g, of: [ben, carl, fay], received: "<b>Zürich</b> & back"}
  - {expect: g, of: ana, delivered: [ben, carl, fay]}
  - {send: carl, group: g, text: On my way}
  - {expect: g, of: [ana, ben, fay], received: On my way}
  - {expect: g, of: carl, delivered: [ana, ben, fay]}
