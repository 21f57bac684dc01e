# Settings of one MC system. Paths are relative to this file.
# After a change, run "mcfed check". SIGHUP reloads users, areas, agreements and certificates.

domain: {{.Setup.Domain}}  # users are sip:NAME@{{.Setup.Domain}}
data_dir: data  # durable state and the audit log

# The side that faces your own radios and softphones.
local:
  listen: ["udp://{{.Setup.Local}}", "tcp://{{.Setup.Local}}"]  # for TLS, add tls:// on another port
  users: users.csv  # for the built-in MC server. To front your own, write instead:
  # server: tcp://192.0.2.7:5060
  # areas: areas.geojson  # named areas, for criteria such as area:tunnel

# Words that stand for criteria.
labels:
  rescue: "role:medic|role:firefighter"
  # nearby: "near:2km"

# The side that faces partners.
interconnect:
  listen: ["tls://{{.Setup.Interconnect}}"]
{{- if .Advertise}}
  advertise: "{{.Public.Host}}"  # the address that partners see
{{- else}}
  # advertise: 203.0.113.1  # the address that partners see, behind NAT
{{- end}}
  cert: {{.Setup.Domain}}.pem  # "mcfed renew" extends it
  key: {{.Setup.Domain}}.key

# The console, the API, /healthz, /readyz and /metrics.
admin:
  listen: "{{.Setup.Admin}}"
  token_file: admin.token

# telemetry:
#   otlp_endpoint: http://127.0.0.1:4318  # send a trace of every incident here

# Other systems, and the agreement with each. "mcfed partner add FILE" adds one.
partners:
