# A scenario for `mcfed testbed run`. It is also what `mcfed demo` plays.
name: "Fire in a border tunnel: three MC systems on loopback, linked by mutual TLS"

systems:
  - domain: north.example
    settings: &labels
      labels: {tunnel: "circle:46.52 8.61 2km"}
    users:
      - name: ana
        org: Rail
        roles: dispatcher
        aliases: control-1
        permissions: [alert, cancel-any, call, data, modify, participants, emergency, share-location, dispatch]
        at: [46.521, 8.611]
      - {name: ben, org: Rail, roles: [driver, medic], at: [46.524, 8.606], roam: 500}
      - {name: sam, client: softphone, org: Rail, roles: [driver, medic], at: [46.522, 8.613],
         permissions: [alert, call, data, modify, participants, emergency]}

  - domain: south.example
    settings: *labels
    users:
      - {name: carl, org: Fire, roles: medic, at: [46.512, 8.615], roam: 1400}
      - {name: dora, org: Fire, roles: driver, at: [46.515, 8.602], roam: 1500}
      - {name: emil, org: Fire, roles: [driver, medic], at: [46.494, 8.620], roam: 1800}
      - {name: tess, client: softphone, org: Fire, roles: [driver, medic], at: [46.517, 8.609],
         permissions: [alert, call, data, modify, participants, emergency]}

  - domain: east.example
    settings: *labels
    users:
      - {name: fay, org: Rescue, roles: [driver, medic], at: [46.523, 8.628], roam: 1200}
      - {name: gus, org: Police, roles: officer, at: [46.527, 8.622], roam: 1000}

steps:
  - say: |
      1. Ana, the dispatcher, alerts every medic within 2 km of the tunnel, whichever system serves them
      North owns the group. It asks its partners who matches, and they answer with names only.
  - alert: ana
    group: fire
    criteria: tunnel, role:medic
    alias: control-1
    text: Fire in the tunnel
  - expect: fire
    alerted: [ana, ben, carl, fay]
    of: ana
    participants: [ana, ben, carl, fay]
    unacknowledged: []

  - say: 2. She starts an emergency call on the alert's group, and asks to be told who is in it
  - {call: ana, group: fire, emergency: true}
  - {expect: fire, in_call: [ana, ben, carl, fay]}
  - {subscribe: ana, group: fire}
  - {expect: fire, of: ana, in: call, participants: [ana, ben, carl, fay]}

  - say: |
      3. One speaks at a time, and is heard in all three systems
      The floor is the right to speak. Voice crosses between systems through their borders.
  - {talk: ana, group: fire, for: 600ms}
  - {expect: fire, of: [ben, carl, fay], heard: ana}
  - {talk: carl, group: fire, for: 600ms}
  - {expect: fire, of: [ana, fay], heard: carl}

  - say: |
      4. Emil drives into the area, and is alerted and called
      South has kept watching. It tells north who he is, never where.
  - {move: emil, to: [46.510, 8.612]}
  - expect: fire
    alerted: [ana, ben, carl, emil, fay]
    in_call: [ana, ben, carl, emil, fay]
    of: ana
    participants: [ana, ben, carl, emil, fay]

  - say: "5. The criteria change to drivers: Dora is added and Carl removed, in call and alert"
  - modify: ana
    group: fire
    criteria: tunnel, role:driver
  - expect: fire
    alerted: [ana, ben, dora, emil, fay]
    in_call: [ana, ben, dora, emil, fay]
    of: ana
    participants: [ana, ben, dora, emil, fay]

  - say: |
      6. Fay's radio loses coverage in the tunnel, and misses new orders. Ana sees that she has not acknowledged
      When the radio is back, Fay's own system brings it up to date.
  - {disconnect: fay}
  - {modify_alert: ana, group: fire, criteria: "tunnel, role:driver", text: "Smoke is spreading: leave by the south portal"}
  - {expect: fire, of: ana, unacknowledged: [fay]}
  - {reconnect: fay}
  - {expect: fire, alerted: [ana, ben, dora, emil, fay], of: ana, unacknowledged: []}

  - say: "7. A call needs no alert: she calls the police near her by criteria, and hangs up"
  - {call: ana, group: police, criteria: "near:2km, org:Police"}
  - {expect: police, in_call: [ana, gus]}
  - {release: ana, group: police}
  - {expect: police, in_call: []}

  - say: |
      8. A data session invites users of two systems by list
      Dora is marked stay-in, so criteria will never remove her.
  - {data: ana, group: briefing, list: [ben, dora], stay_in: [dora]}
  - {expect: briefing, in_data: [ana, ben, dora]}
  - {send: ana, group: briefing, text: Use the south portal}
  - {expect: briefing, of: [ben, dora], received: Use the south portal}
  - {expect: briefing, of: ana, delivered: [ben, dora]}

  - say: "9. Criteria are added: medics join, and Dora stays although she is no medic"
  - {modify: ana, group: briefing, criteria: "role:medic"}
  - {expect: briefing, in_data: [ana, ben, carl, dora, emil, fay], for: 200ms}

  - say: "10. Fay is removed manually. New criteria bring in Gus, but not her, although she matches"
  - {modify: ana, group: briefing, remove: [fay], manually_remove: [fay]}
  - {expect: briefing, in_data: [ana, ben, carl, dora, emil]}
  - {modify: ana, group: briefing, criteria: "role:medic|role:officer"}
  - {expect: briefing, in_data: [ana, ben, carl, dora, emil, gus], for: 200ms}

  - say: "11. The fire is out: both sessions are released and the alert is cancelled"
  - {release: ana, group: briefing}
  - {expect: briefing, in_data: []}
  - {release: ana, group: fire}
  - {expect: fire, in_call: []}
  - {cancel_alert: ana, group: fire}
  - {expect: fire, alerted: []}

# With --stay these steps follow, and then the radios that have `roam` keep moving.
stay:
  - say: "An alert and its call stay open. Radios enter and leave the alert as they move"
  - {alert: ana, group: exercise, criteria: tunnel, alias: control-1, text: "Exercise: tunnel closed"}
  - {call: ana, group: exercise}
  - {expect: exercise, in_call: [ana, ben, carl, dora, emil, fay, gus]}
