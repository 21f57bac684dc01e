<?xml version="1.0" encoding="UTF-8"?>
<scenario name="answer an alert">
  <recv request="OPTIONS" optional="true" next="answer"/>
  <recv request="MESSAGE"/>
  <label id="answer"/>
  <send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:];tag=[pid]-[call_number]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

  ]]></send>
</scenario>
