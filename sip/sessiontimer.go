package sip

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
)

// SessionTimer is the session interval that a dialog has agreed (RFC 4028). The zero value means
// that there is no timer.
type SessionTimer struct {
	Interval time.Duration `json:"interval,omitempty"`
	// Refresher says that this end, not the peer, sends the refreshes.
	Refresher bool `json:"refresher,omitempty"`
}

// Offer asks for the timer in an INVITE or UPDATE (RFC 4028 7.1).
func (t SessionTimer) Offer(req *Message) {
	if !req.Headers.Contains("Supported", "timer") {
		req.Headers.Add("Supported", "timer")
	}
	t.write(req, t.Refresher)
}

func (t SessionTimer) write(m *Message, callerRefreshes bool) {
	if t.Interval <= 0 {
		return
	}
	refresher := "uas"
	if callerRefreshes {
		refresher = "uac"
	}
	m.Headers.Set("Session-Expires", formatSeconds(t.Interval)+";refresher="+refresher)
}

// NegotiateSessionTimer chooses the timer for a received INVITE or UPDATE (RFC 4028 9): the
// preferred interval, or a shorter one that req asks for. A sender that supports timers refreshes
// unless it says otherwise. If req cannot be accepted, refusal is the 400 or 422 to send.
func NegotiateSessionTimer(req *Message, preferred, minimum time.Duration) (t SessionTimer, refusal *Message) {
	asked, params, err := readSeconds(req, "Session-Expires")
	floor, _, floorErr := readSeconds(req, "Min-SE")
	if err != nil || floorErr != nil {
		refusal = NewResponse(req, 400)
		refusal.Reason = "Bad Session-Expires or Min-SE"
		return SessionTimer{}, refusal
	}
	supported := supportsTimer(req)
	if asked > 0 && asked < minimum && supported {
		refusal = NewResponse(req, 422)
		refusal.Headers.Add("Min-SE", formatSeconds(minimum))
		return SessionTimer{}, refusal
	}
	if preferred > 0 {
		t.Interval = max(preferred, floor)
	}
	if asked > 0 && (asked < t.Interval || t.Interval == 0) {
		t.Interval = max(asked, minimum)
	}
	t.Refresher = t.Interval > 0 && (!supported || refresherIs(params, "uas"))
	return t, nil
}

// Answer writes the negotiated timer into res, the 2xx to req.
func (t SessionTimer) Answer(req, res *Message) {
	t.write(res, !t.Refresher)
	if t.Interval > 0 && supportsTimer(req) {
		res.Headers.Add("Require", "timer")
	}
}

// AnsweredSessionTimer returns the timer that res, a 2xx, sets for the sender of the request
// (RFC 4028 7.2). It is zero if the peer runs none.
func AnsweredSessionTimer(res *Message) SessionTimer {
	interval, params, err := readSeconds(res, "Session-Expires")
	if err != nil || interval == 0 {
		return SessionTimer{}
	}
	return SessionTimer{Interval: interval, Refresher: !refresherIs(params, "uas")}
}

// MinSessionInterval returns the Min-SE of a 422, with which to try again, or 0.
func MinSessionInterval(res *Message) time.Duration {
	interval, _, _ := readSeconds(res, "Min-SE")
	return interval
}

// Due returns how long after the last refresh this end must act: the refresher by refreshing, the
// other by ending the session (RFC 4028 10).
func (t SessionTimer) Due() time.Duration {
	if t.Refresher {
		return t.Interval / 2
	}
	return t.Interval - min(32*time.Second, t.Interval/3)
}

// GlareDelay returns how long to wait before trying a re-INVITE again after a 491. The caller, who
// chose the Call-ID, waits longer (RFC 3261 14.1).
func GlareDelay(caller bool) time.Duration {
	const unit = 10 * time.Millisecond
	if caller {
		return (210 + rand.N[time.Duration](191)) * unit
	}
	return rand.N[time.Duration](201) * unit
}

// RetryAfter returns the Retry-After of a response, or 0 (RFC 3261 20.33).
func RetryAfter(res *Message) time.Duration {
	value := res.Headers.Get("Retry-After")
	digits := 0
	for digits < len(value) && value[digits] >= '0' && value[digits] <= '9' {
		digits++
	}
	n, _ := strconv.ParseUint(value[:digits], 10, 32)
	return time.Duration(n) * time.Second
}

func supportsTimer(req *Message) bool {
	return req.Headers.Contains("Supported", "timer") || req.Headers.Contains("Require", "timer")
}

func refresherIs(params Params, side string) bool { return sameName(params.Get("refresher"), side) }

func readSeconds(m *Message, name string) (time.Duration, Params, error) {
	if !m.Headers.Has(name) {
		return 0, "", nil
	}
	value, params := SplitParams(m.Headers.Get(name))
	n, err := strconv.ParseUint(value, 10, 32)
	if err != nil {
		return 0, "", fmt.Errorf("%s: %w", name, err)
	}
	return time.Duration(n) * time.Second, params, nil
}

func formatSeconds(d time.Duration) string {
	return strconv.FormatInt(int64((d+time.Second-1)/time.Second), 10)
}
