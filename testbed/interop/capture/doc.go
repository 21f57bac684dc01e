// Package capture has tshark decode the traffic of the demo, as a check of mcfed's SIP, SDP, RTP,
// floor control and MSRP by a reader that shares no code with it. The tests have the build tag interop.
package capture
