name: "A call by criteria, by list, by alias and on an alert's group"
include: ../systems.yaml
steps:
  - {call: ana, group: medics, criteria: "tunnel, role:medic", alias: control-1}
  - {expect: medics, in_call: [ana, ben, carl, fay]}
  - {call: ana, group: listed, list: [bea, dora, gus]}
  - {expect: listed, in_call: [ana, bea, dora, gus]}
  - {call: ana, group: aliased, list: [medic-1@north.example]}
  - {expect: aliased, in_call: [ana, ben]}
  - say: Any system can be primary
  - {alert: carl, group: near, criteria: "near:5km, role:driver"}
  - {expect: near, alerted: [bea, carl, dora]}
  - {call: carl, group: near}
  - {expect: near, in_call: [bea, carl, dora]}
