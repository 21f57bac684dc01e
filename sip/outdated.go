package sip

import (
	"errors"
	"time"
)

var errOutdated = errors.New("the node has been paused")

func (e *Endpoint) isOutdated(req *Message, takenOn time.Time) bool {
	return e.options.Outdated != nil && e.options.Outdated(req, takenOn)
}

// isOutdated needs tx.mu.
func (tx *clientTransaction) isOutdated() bool {
	return tx.delivery != nil && tx.endpoint.isOutdated(tx.request, tx.delivery.takenOn)
}

// refuseOutdated answers a request that has just arrived, if it must go no further.
func (e *Endpoint) refuseOutdated(x *Exchange) bool {
	if !e.isOutdated(x.Request, time.Now()) {
		return false
	}
	res := NewResponse(x.Request, 503)
	res.Headers.Add("Retry-After", "1")
	x.Respond(res)
	return true
}
