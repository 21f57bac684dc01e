<?xml version="1.0" encoding="UTF-8"?>
<!-- One MESSAGE from the operator's server, which must be accepted. -->
<scenario name="message">
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[function]@mcs1.inside.lan>;tag=[pid]-[call_number]
    To: <[psi]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <sip:[function]@north.example>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Charging-Vector: icid-value=[call_id];icid-generated-at=[local_ip]
    User-Agent: mcs1.inside.lan
    Subject: from mcs1.inside.lan at [local_ip]
    Content-Type: multipart/mixed;boundary=x
    Content-Length: [len]

    --x
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>[params]</mcptt-Params></mcpttinfo>
    --x
    Content-Type: [type]

    [part]
    --x--
  ]]></send>
  <recv response="200"/>
</scenario>
