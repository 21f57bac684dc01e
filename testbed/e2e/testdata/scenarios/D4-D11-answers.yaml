name: "Invitees accept or decline, and the initiator is told of each change"
include: ../systems.yaml
steps:
  - {react: dora, invitations: decline}
  - {react: gus, invitations: ring}
  - {data: ana, group: g, list: [ben, carl, dora, gus]}
  - {subscribe: ana, group: g}
  - {expect: g, in_data: [ana, ben, carl], of: ana, participants: [ana, ben, carl]}
  - {subscribe: carl, group: g}
  - {accept: gus, group: g}
  - {expect: g, of: [ana, carl], participants: [ana, ben, carl, gus]}
  - {leave: ben, group: g}
  - {expect: g, of: [ana, carl], participants: [ana, carl, gus]}
