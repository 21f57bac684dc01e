name: "A partner's user with the permission gets the participants list"
include: ../systems.yaml
steps:
  - {react: fay, alerts: miss}
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, of: carl, participants: [ana, ben, carl, fay], unacknowledged: [fay]}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, of: carl, participants: [ana, ben, carl, emil, fay]}
