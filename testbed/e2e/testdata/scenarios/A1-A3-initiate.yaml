name: "An alert by criteria or list, with its participants list"
include: ../systems.yaml
steps:
  - {alert: ben, criteria: tunnel, refused: 403}
  - {alert: ana, criteria: tunnel, alias: medic-1, refused: 403}
  - {react: fay, alerts: miss}
  - {alert: ana, group: g, criteria: "tunnel, role:medic", alias: control-1, text: Fire}
  - {expect: g, alerted: [ana, ben, carl], of: ana, participants: [ana, ben, carl, fay], unacknowledged: [fay]}
  - say: An alert that is not acknowledged is sent again
  - {react: fay, alerts: acknowledge}
  - {expect: g, alerted: [ana, ben, carl, fay], of: ana, unacknowledged: []}
  - {alert: ana, group: listed, list: [bea, dora, gus]}
  - {expect: listed, alerted: [ana, bea, dora, gus]}
  - {alert: ana, group: data, service: mcdata, criteria: "role:driver"}
  - {expect: data, alerted: [ana, bea, dora]}
  - {cancel_alert: ana, group: data}
  - {expect: data, alerted: []}
