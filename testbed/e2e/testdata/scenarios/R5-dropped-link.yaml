name: "A radio whose link drops gets what it missed"
include: ../systems.yaml
steps:
  - {alert: ana, group: old, criteria: "tunnel, role:medic"}
  - {expect: old, alerted: [ana, ben, carl, fay], of: ana, participants: [ana, ben, carl, fay], unacknowledged: []}
  - disconnect: ben
  - disconnect: carl
  - {cancel_alert: ana, group: old}
  - {alert: ana, group: new, criteria: "tunnel, role:medic"}
  - {expect: old, alerted: [ben, carl]}
  - {expect: new, alerted: [ana, fay]}
  - reconnect: ben
  - reconnect: carl
  - {expect: old, alerted: []}
  - {expect: new, alerted: [ana, ben, carl, fay]}
