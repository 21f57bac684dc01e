name: "By default any permitted participant starts a communication on the alert's group"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, alerted: [ana, ben, carl, fay]}
  - {call: ben, group: g, refused: 403 184}
  - {call: bea, group: g, refused: 403}
  - {call: carl, group: g}
  - {data: carl, group: g}
  - {expect: g, in_call: [ana, ben, carl, fay], in_data: [ana, ben, carl, fay]}
