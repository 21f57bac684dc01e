name: "Refused calls invite nobody"
include: ../systems.yaml
steps:
  - {call: ben, criteria: tunnel, refused: 403 184}
  - {call: ana, criteria: "role:nobody", refused: 403 187}
  - {call: ana, criteria: tunnel, list: [ben], refused: 403 187}
  - {call: ana, criteria: "rolle:medic", refused: 403 187}
  - {call: ana, criteria: tunnel, alias: medic-1, refused: 403}
  - {call: bea, criteria: tunnel, emergency: true, refused: 403}
  - {call: ana, group: "sip:nothing@north.example", refused: 403 195}
