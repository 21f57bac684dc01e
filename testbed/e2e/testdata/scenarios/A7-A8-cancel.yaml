name: "Cancelling an alert, and the end of its group"
include: ../systems.yaml
steps:
  - {alert: ana, group: g, criteria: "tunnel, role:medic|role:driver"}
  - {expect: g, alerted: [ana, bea, ben, carl, dora, fay]}
  - {cancel_alert: bea, group: g, originated_by: ana, refused: 403}
  - {cancel_alert: fay, group: g, originated_by: ana, refused: 403}
  - {call: ana, group: g, emergency: true}
  - {expect: g, alerted: [ana, bea, ben, carl, dora, fay], in_call: [ana, bea, ben, carl, dora, fay]}
  - {cancel_alert: carl, group: g, originated_by: ana, end_emergency: true}
  - {expect: g, alerted: [], in_call: [ana, bea, ben, carl, dora, fay], for: 100ms}
  - {release: ana, group: g}
  - {expect: g, in_call: []}
  - {call: ana, group: g, refused: 403 195}
  - say: With no communication the group ends with the cancel
  - {alert: bea, group: own, criteria: "role:officer"}
  - {expect: own, alerted: [bea, gus]}
  - {cancel_alert: bea, group: own}
  - {expect: own, alerted: []}
  - {call: bea, group: own, refused: 403 195}
