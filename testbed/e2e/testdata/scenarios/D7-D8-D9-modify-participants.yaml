name: "Stay-in and manual removal outlast the criteria"
include: ../systems.yaml
steps:
  - {data: ana, group: g, list: [ben, bea, dora, gus], stay_in: [dora]}
  - {expect: g, in_data: [ana, bea, ben, dora, gus]}
  - {modify: ben, group: g, add: [fay], refused: 403 243}
  - {modify: ana, group: g, add: [carl, emil], stay_in: [emil], remove: [ben, gus]}
  - {expect: g, in_data: [ana, bea, carl, dora, emil]}
  - say: Criteria added later remove a listed user, unless she has stay-in
  - {modify: ana, group: g, criteria: "tunnel, role:medic|role:officer, !org:Rail"}
  - {expect: g, in_data: [ana, carl, dora, emil, fay, gus], for: 100ms}
  - {modify: ana, group: g, remove: [carl, dora, fay], manually_remove: [carl]}
  - {expect: g, in_data: [ana, emil, gus]}
  - say: Both cease to match. Cleo and Gus show when their systems have said so
  - {move: carl, to: [47, 9]}
  - switch_on: cleo
  - {move: fay, to: [47, 9]}
  - {move: gus, to: [47, 9]}
  - {expect: g, in_data: [ana, cleo, emil]}
  - say: Both match anew, and only the one without the mark comes back
  - {move: carl, to: [46.52, 8.61]}
  - switch_off: cleo
  - {move: fay, to: [46.52, 8.61]}
  - {expect: g, in_data: [ana, emil, fay], for: 100ms}
  - {modify: ana, group: g, add: [carl]}
  - {expect: g, in_data: [ana, carl, emil, fay]}
