name: "Users enter and leave an alert, with and without a call"
include: ../systems.yaml
steps:
  - say: An alert that matches nobody stays open
  - {alert: ana, group: g, criteria: "circle:47 9 1km"}
  - {move: ben, to: [47, 9]}
  - {move: emil, to: [47, 9]}
  - {move: gus, to: [47, 9]}
  - {expect: g, alerted: [ana, ben, emil, gus], of: ana, participants: [ana, ben, emil, gus]}
  - {move: gus, to: [46, 9]}
  - {expect: g, alerted: [ana, ben, emil], of: ana, participants: [ana, ben, emil]}
  - {call: ana, group: g}
  - {move: fay, to: [47, 9]}
  - {expect: g, alerted: [ana, ben, emil, fay], in_call: [ana, ben, emil, fay]}
  - say: Who moves out loses the alert and stays in the call
  - {move: emil, to: [46, 9]}
  - {move: ben, to: [46, 9]}
  - {expect: g, alerted: [ana, fay], in_call: [ana, ben, emil, fay], for: 100ms}
  - {release: ana, group: g}
  - {expect: g, alerted: [ana, fay], in_call: [], of: ana, participants: [ana, fay]}
