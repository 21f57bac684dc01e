package leg

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

func TestWhatAResponseMeans(t *testing.T) {
	patient := Patience{Policy: new(federation.DefaultPolicy()), Until: time.Now().Add(time.Hour)}
	for status, want := range map[int][2]Outcome{ // within the patience, and after it
		200: {Accepted, Accepted}, 408: {Retry, Gone}, 480: {Retry, Gone}, 491: {Retry, Gone}, 500: {Retry, Gone}, 503: {Retry, Gone},
		481: {Gone, Gone}, 405: {Refused, Refused}, 488: {Refused, Refused}, 501: {Refused, Refused},
	} {
		for i, p := range []Patience{patient, {Policy: patient.Policy}} {
			d, u := &sip.Dialog{Target: "sip:b@b"}, Upkeep{Inviting: true}
			req := d.Request("INVITE")
			r := u.Answered(d, req, sip.NewResponse(req, status), p)
			if r.Outcome != want[i] || u.Inviting || (r.Ack != nil) != (status == 200) || (r.Pause > 0) != (r.Outcome == Retry) {
				t.Errorf("%d, case %d: %+v", status, i, r)
			}
		}
	}
}

func TestPausesDoubleUntilASuccess(t *testing.T) {
	p := Patience{Policy: &federation.Policy{RetryMin: time.Second, RetryMax: 3 * time.Second}, Until: time.Now().Add(time.Hour)}
	var u Upkeep
	var d sip.Dialog
	var pauses []time.Duration
	for _, status := range []int{503, 408, 503, 200, 503} {
		req := d.Request("UPDATE")
		pauses = append(pauses, u.Answered(&d, req, sip.NewResponse(req, status), p).Pause)
	}
	if got := fmt.Sprint(pauses); got != "[1s 2s 3s 0s 1s]" {
		t.Errorf("the pauses are %s", got)
	}
}

func TestRedirectsAreFollowedButNotInCircles(t *testing.T) {
	for want, moved := range map[string]map[string]string{
		"[a b] 200":     {"a": "<sip:x@north>, <sip:b@south>"},
		"[a b] 302":     {"a": "<sip:b@south>", "b": "<sip:a@south>"},
		"[a b c d] 302": {"a": "<sip:b@south>", "b": "<sip:c@south>", "c": "<sip:d@south>", "d": "<sip:e@south>"},
	} {
		var tried []string
		status := 0
		FollowRedirects(sip.HandlerFunc(func(x *sip.Exchange) {
			u, _ := sip.ParseURI(x.Request.URI)
			tried = append(tried, u.User)
			res := sip.NewResponse(x.Request, 200)
			if moved[u.User] != "" {
				res.Status = 302
				res.Headers.Add("Contact", moved[u.User])
			}
			x.Respond(res)
		}), "north").Handle(sip.NewExchange(t.Context(), sip.NewRequest("MESSAGE", "sip:a@south", "sip:n@north", "sip:a@south"), func(res *sip.Message) { status = res.Status }))
		if got := fmt.Sprint(tried, status); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
