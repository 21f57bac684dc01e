<?xml version="1.0" encoding="UTF-8"?>
<!-- The operator's controlling function invites a partner's user, refreshes the session and ends it. -->
<scenario name="invite">
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt-pf@south.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt-cf@north.example>;tag=[pid]-[call_number]
    To: <sip:mcptt-pf@south.example>
    Call-ID: [call_id]
    CSeq: 101 INVITE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;isfocus;+g.3gpp.mcptt;+sip.instance="<urn:host:mcs1.inside.lan>"
    P-Asserted-Identity: <sip:mcptt-cf@north.example>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    Supported: timer
    Session-Expires: 1800
    Content-Type: multipart/mixed;boundary=x
    Content-Length: [len]

    --x
    Content-Type: application/sdp

    v=0
    o=mcs 1 1 IN IP4 mcs1.inside.lan
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 41000 RTP/AVP 0 97
    i=speech
    a=rtpmap:0 PCMU/8000
    a=rtpmap:97 AMR-WB/16000
    a=rtcp:41001 IN IP4 [local_ip]
    m=application 41002 udp MCPTT
    a=fmtp:MCPTT mc_queueing

    --x
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>adhoc</session-type>[params]</mcptt-Params></mcpttinfo>
    --x--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="m=audio [1-9]" search_in="body" check_it="true" assign_to="audio"/>
      <log message="answered with [$audio]"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 101 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 102 UPDATE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;isfocus
    Supported: timer
    Session-Expires: 1800;refresher=uac
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 103 BYE
    Reason: SIP;cause=200;text="ended by mcs1.inside.lan ([local_ip])"
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
