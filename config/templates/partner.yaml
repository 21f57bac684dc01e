# How to reach and recognise {{.Setup.Domain}}. There is no secret in this file.
# A partner runs: mcfed partner add {{.Setup.Domain}}.partner.yaml
domain: {{.Setup.Domain}}
addresses: ["{{.Public}}"]
# If mcfed.yaml has identities, repeat them here before you hand this over.
# identities: [rail.example, "tel:+4179"]
ca: |
{{- range .Authority}}
  {{printf "%s" .}}
{{- end}}
