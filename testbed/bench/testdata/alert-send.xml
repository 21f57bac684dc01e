<?xml version="1.0" encoding="UTF-8"?>
<scenario name="send an alert">
  <send retrans="500"><![CDATA[
MESSAGE sip:mcptt-pf@south.example SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:mcptt-cf@north.example>;tag=[pid]-[call_number]
To: <sip:mcptt-pf@south.example>
Call-ID: [call_id]
CSeq: 1 MESSAGE
P-Asserted-Identity: <sip:mcptt-cf@north.example>
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: multipart/mixed;boundary=next
Content-Length: [len]

--next
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<mcptt-request-uri type="Normal"><mcpttURI>sip:user-[call_number]@south.example</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:ana@north.example</mcpttURI></mcptt-calling-user-id>
<mcptt-calling-group-id type="Normal"><mcpttURI>sip:adhoc-7@north.example</mcpttURI></mcptt-calling-group-id>
<anyExt><adhoc-alert-ind>true</adhoc-alert-ind><call-participants-criterias>circle:46.52 8.61 2km, role:medic</call-participants-criterias></anyExt>
</mcptt-Params></mcpttinfo>
--next
Content-Type: application/vnd.3gpp.mcptt-location-info+xml

<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
<longitude type="Normal"><threebytes>401255</threebytes></longitude><latitude type="Normal"><threebytes>4335978</threebytes></latitude>
</CurrentCoordinate></CurrentLocation></Report></location-info>
--next--
  ]]></send>
  <recv response="200"/>
</scenario>
