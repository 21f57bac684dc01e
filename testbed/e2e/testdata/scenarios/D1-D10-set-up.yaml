name: "A data session by list, by criteria and on an alert's group"
include: ../systems.yaml
steps:
  - {data: ana, group: listed, list: [ben, dora, gus]}
  - {expect: listed, in_data: [ana, ben, dora, gus]}
  - {data: ana, group: medics, criteria: "tunnel, role:medic"}
  - {expect: medics, in_data: [ana, ben, carl, fay]}
  - {alert: ana, group: g, service: mcdata, criteria: "role:driver"}
  - {data: ana, group: g, list: [ben], refused: 403}
  - {data: ana, group: g}
  - {expect: g, in_data: [ana, bea, dora]}
  - {data: ben, list: [ana], refused: 403 237}
  - {data: ana, criteria: "role:nobody", refused: 403 240}
  - {data: ana, criteria: tunnel, list: [ben], refused: 403 240}
  - {data: ana, list: [ben], emergency: true, broadcast: true, refused: 403}
  - {data: ana, list: [ben], emergency: true, imminent_peril: true, refused: 403}
