<?xml version="1.0" encoding="UTF-8"?>
<scenario name="make a call">
  <send retrans="500"><![CDATA[
INVITE sip:mcptt-pf@south.example SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:mcptt-cf@north.example>;tag=[pid]-[call_number]
To: <sip:mcptt-pf@south.example>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;isfocus
P-Asserted-Identity: <sip:mcptt-cf@north.example>
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: multipart/mixed;boundary=next
Content-Length: [len]

--next
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
m=application 6002 udp MCPTT
a=fmtp:MCPTT mc_queueing

--next
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<session-type>adhoc</session-type>
<mcptt-request-uri type="Normal"><mcpttURI>sip:user-[call_number]@south.example</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:ana@north.example</mcpttURI></mcptt-calling-user-id>
<mcptt-calling-group-id type="Normal"><mcpttURI>sip:adhoc-7@north.example</mcpttURI></mcptt-calling-group-id>
</mcptt-Params></mcpttinfo>
--next--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 70
From: <sip:mcptt-cf@north.example>;tag=[pid]-[call_number]
To: <sip:mcptt-pf@south.example>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

  ]]></send>
  <pause milliseconds="200"/>
  <send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 70
From: <sip:mcptt-cf@north.example>;tag=[pid]-[call_number]
To: <sip:mcptt-pf@south.example>[peer_tag_param]
Call-ID: [call_id]
CSeq: 2 BYE
Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
