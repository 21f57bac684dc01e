<?xml version="1.0" encoding="UTF-8"?>
<!-- The receiving side of a client or a server: it takes every MESSAGE, call and data session.
     A get userlist request for "role:nobody" is refused, as TS 24.379 17.3.6.1 has it. -->
<scenario name="answer">
  <recv request="OPTIONS" optional="true" next="ok"/>
  <recv request="MESSAGE" optional="true" next="message">
    <action>
      <ereg regexp="criterias>role:nobody" search_in="body" assign_to="nobody"/>
    </action>
  </recv>
  <recv request="INVITE">
    <action>
      <ereg regexp="TCP/MSRP" search_in="body" assign_to="data"/>
    </action>
  </recv>
  <nop next="data" test="data"/>

  <send retrans="500" next="established"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=sipp-[call_number]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:[name]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
m=application 9 udp MCPTT
  ]]></send>

  <label id="data"/>
  <send retrans="500"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=sipp-[call_number]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:[name]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcdata.sds
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=message 9 TCP/MSRP *
a=path:msrp://[local_ip]:9/s[call_number];tcp
a=accept-types:application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload
a=setup:active
a=sendrecv
  ]]></send>

  <label id="established"/>
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send next="end"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

  ]]></send>

  <label id="message"/>
  <nop next="nobody" test="nobody"/>
  <label id="ok"/>
  <send next="end"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:];tag=sipp-[call_number]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

  ]]></send>

  <label id="nobody"/>
  <send><![CDATA[
SIP/2.0 403 Forbidden
[last_Via:]
[last_From:]
[last_To:];tag=sipp-[call_number]
[last_Call-ID:]
[last_CSeq:]
Warning: 399 sipp.invalid "187 can't determine the adhoc group participants"
Content-Length: 0

  ]]></send>

  <label id="end"/>
  <timewait milliseconds="4000"/>
</scenario>
