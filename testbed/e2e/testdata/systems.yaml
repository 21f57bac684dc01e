# The cast of the scenarios. Everyone but emil starts inside the tunnel's circle.
systems:
  - domain: north.example
    settings: &settings
      labels: {tunnel: "circle:46.52 8.61 2km"}
      # On a busy machine a partner's result must still be in the answer.
      groups: {result_wait: 15s}
    users:
      - name: ana
        org: Rail
        roles: dispatcher
        aliases: control-1
        permissions: [alert, cancel-any, call, data, modify, participants, emergency, share-location]
        at: [46.521, 8.611]
      - {name: ben, org: Rail, roles: medic, aliases: medic-1, at: [46.522, 8.612]}
      - {name: bea, org: Rail, roles: driver, permissions: [alert, call, data], at: [46.523, 8.613]}
  - domain: south.example
    settings: *settings
    users:
      - {name: carl, org: Fire, roles: medic, permissions: [alert, cancel-any, call, data, modify, participants], at: [46.519, 8.609]}
      - {name: cleo, org: Fire, roles: medic, at: [46.518, 8.609], off: true}
      - {name: dora, org: Fire, roles: driver, aliases: train-7, at: [46.518, 8.608]}
      - {name: emil, org: Fire, roles: medic, at: [46.60, 8.61]}
  - domain: east.example
    settings: *settings
    users:
      - {name: fay, org: Rescue, roles: medic, at: [46.520, 8.620]}
      - {name: gus, org: Police, roles: officer, at: [46.520, 8.621]}
