name: "New criteria bring in one system and release another"
include: ../systems.yaml
steps:
  - {call: ana, group: g, criteria: "tunnel, system:south.example"}
  - {expect: g, in_call: [ana, carl, dora]}
  - {modify: ana, group: g, criteria: "tunnel, system:east.example"}
  - {expect: g, in_call: [ana, fay, gus]}
  - {move: emil, to: [46.52, 8.61]}
  - {move: gus, to: [46.70, 8.61]}
  - {expect: g, in_call: [ana, fay], for: 100ms}
