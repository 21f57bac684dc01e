name: "The call follows moves, registrations and aliases, and the dispatcher is told"
include: ../systems.yaml
steps:
  - {aliases: dora, active: []}
  - {call: ana, group: g, criteria: "tunnel, role:medic|alias:train-*"}
  - {subscribe: ana, group: g}
  - {expect: g, in_call: [ana, ben, carl, fay], of: ana, participants: [ana, ben, carl, fay]}
  - {subscribe: ben, group: g, refused: 403 138}
  - {subscribe: carl, group: g}
  - {move: emil, to: [46.52, 8.61]}
  - {move: ben, to: [46.70, 8.61]}
  - {expect: g, in_call: [ana, carl, emil, fay], of: [ana, carl], participants: [ana, carl, emil, fay]}
  - switch_on: cleo
  - {aliases: dora, active: [train-7]}
  - {move: fay, to: [46.70, 8.61]}
  - {expect: g, in_call: [ana, carl, cleo, dora, emil], of: [ana, carl], participants: [ana, carl, cleo, dora, emil]}
  - switch_off: cleo
  - {aliases: dora, active: []}
  - {move: ana, to: [46.70, 8.61]}
  - {expect: g, in_call: [ana, carl, emil], of: [ana, carl], participants: [ana, carl, emil]}
