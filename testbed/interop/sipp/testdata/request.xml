<?xml version="1.0" encoding="UTF-8"?>
<!-- One request, as a Go template. A client is challenged first; a server is known by its address. -->
<scenario name="request">
{{- define "start"}}
{{.Method}} {{.URI}} SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
Max-Forwards: 70
From: {{.From}}
To: {{.To}}
Call-ID: [call_id]
{{- range .Headers}}
{{.}}
{{- end}}
{{- end}}
{{- define "body"}}
{{- if .Body}}
Content-Type: {{.Type}}
{{- end}}
Content-Length: [len]

{{.Body}}
{{- end}}

{{if .Challenge}}
  <send retrans="500"><![CDATA[{{template "start" .}}
CSeq: {{.FirstCSeq}} {{.Method}}{{template "body" .}}
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="{{.Challenge}}" auth="true"/>
  {{if eq .Method "INVITE"}}
  <send><![CDATA[
ACK {{.URI}} SIP/2.0
[last_Via:]
Max-Forwards: 70
[last_From:]
[last_To:]
Call-ID: [call_id]
CSeq: {{.FirstCSeq}} ACK
Content-Length: 0

  ]]></send>
  {{end}}
{{end}}

  <send retrans="500"><![CDATA[{{template "start" .}}
{{- if .Challenge}}
[authentication username={{.User}} password={{.Password}}]
{{- end}}
CSeq: {{.CSeq}} {{.Method}}{{template "body" .}}
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="{{.Status}}" rrs="true"/>

{{if eq .Method "INVITE"}}
  <send><![CDATA[
{{- if eq .Status 200}}
ACK [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
[routes]
{{- else}}
ACK {{.URI}} SIP/2.0
[last_Via:]
{{- end}}
Max-Forwards: 70
[last_From:]
[last_To:]
Call-ID: [call_id]
CSeq: {{.CSeq}} ACK
Content-Length: 0

  ]]></send>
{{end}}
</scenario>
