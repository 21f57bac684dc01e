// Package sip is the wire: SIP messages, transports, transactions and dialogs (RFC 3261).
// It is the one adapter around sipgo. It knows no policy and nothing of MC bodies.
//
// An [Exchange] is one request with its responses, handed to a [Handler]. The two ends may be
// in one process, or an [Endpoint] may carry the exchange over UDP, TCP or TLS. The Endpoint
// hides all that is unreliable: Via, Content-Length, 100 Trying, retransmissions, the repeating
// of a 2xx until its ACK, extra forked answers, CANCEL and keep-alives. The ACK of a 2xx is an
// Exchange of its own.
//
// Handlers and callbacks run on the goroutine that read the message, so they see the messages of
// one connection in arrival order, and they must not block.
//
// [Message] and [Dialog] are plain values that can be stored as JSON and restored elsewhere.
package sip
