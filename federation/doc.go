// Package federation holds the rules of ad hoc groups across MC systems:
// emergency alerts (TS 23.280 10.10.3), calls (TS 23.379 10.19) and data
// sessions (TS 23.282 7.17).
//
// A [Group] lives at the primary system and a [Watch] at each partner that the
// primary has asked who matches. A [Delivery] keeps an alert on the devices of a
// partner's users. All are values that can be stored as JSON.
// An [Event] goes in, and [Output] values come out, to be acted on in order once
// the new state is stored. Timers are a Deadline and a [Tick]. A refused request
// changes nothing.
//
// The package has no I/O, clock or goroutine, and knows nothing of dialogs, SDP
// or XML. Identities are sip:NAME@DOMAIN and are compared as they are, so the
// caller normalises them. Statuses are SIP's, and warning numbers are MCPTT's.
// Labels such as A5 and R4 are those of docs/conformance.md.
package federation
