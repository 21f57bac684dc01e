# How to reach and recognise {{.Setup.Domain}}. There is no secret in this file.
# A partner runs: mcfed partner add {{.Setup.Domain}}.partner.yaml
domain: {{.Setup.Domain}}
addresses: ["{{.Public}}"]
ca: |
{{- range .Authority}}
  {{printf "%s" .}}
{{- end}}
