package sip

import "testing"

func TestProvisionalResponsesForASlowSenderAreBounded(t *testing.T) {
	var x *Exchange
	var got []int
	x = NewExchange(t.Context(), NewRequest("INVITE", "sip:b@b", "sip:a@a", "sip:b@b"), func(res *Message) {
		if got = append(got, res.Status); len(got) == 1 {
			for range 10 * maxWaitingResponses {
				x.Reply(183)
			}
			x.Reply(200)
		}
	})
	x.Reply(180)
	if len(got) != maxWaitingResponses+2 || got[len(got)-1] != 200 {
		t.Errorf("the sender got %d responses, and last %d", len(got), got[len(got)-1])
	}
}
