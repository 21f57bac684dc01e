# A system with one partner.
domain: north.example
data_dir: data
labels:
  crew: "role:Zugführer|area:Göschenen"
local:
  listen: [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]
  users: users.csv
  areas: areas.geojson
interconnect:
  listen: [tcp://127.0.0.1:5061]
partners:
  - domain: lab.example
    addresses: [tcp://127.0.0.3:5061]
    trust: address
    allow: [call]
    trace: false
    max_participants: 1500
