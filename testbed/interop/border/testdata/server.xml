<?xml version="1.0" encoding="UTF-8"?>
<!-- The operator's server as it receives: it accepts each MESSAGE, and each call until its BYE. -->
<scenario name="server">
  <recv request="MESSAGE" optional="true" next="accept"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="a=rtpmap:([0-9]+) ([A-Za-z0-9/-]+)" search_in="body" check_it="true" assign_to="rtpmap,payload,codec"/>
      <log message="offered [$rtpmap]"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 180 Ringing at mcs1.inside.lan
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:pf@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:pf@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
    Server: mcs1.inside.lan
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=mcs 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 9000 RTP/AVP [$payload]
    a=rtpmap:[$payload] [$codec]
    m=application 9002 udp MCPTT
  ]]></send>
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
  <label id="accept"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Warning: 399 mcs1.inside.lan "handled at [local_ip]:[local_port]"
    Content-Length: 0
  ]]></send>
  <label id="end"/>
  <nop/>
</scenario>
