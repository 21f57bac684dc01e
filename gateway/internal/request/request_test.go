package request

import (
	"slices"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func invite(criteria string) *sip.Message {
	req := sip.NewRequest("INVITE", "sip:b@b", "sip:a@a", "sip:b@b")
	(&mc.Body{SDP: []byte("v=0\r\n"), Info: &mc.Info{Criteria: criteria}, Location: &mc.Location{Lat: 1, Lon: 2}}).Attach(req)
	return req
}

func TestAReplacedBodyIsDecodedAnew(t *testing.T) {
	req := invite("role:a")
	if first := Info(req); first != Info(req.Clone()) {
		t.Error("a clone was decoded again")
	}
	req.Body = invite("role:b").Body
	if got := Info(req).Criteria; got != "role:b" {
		t.Errorf("the criteria are %q", got)
	}
}

func TestAnInheritedBodyIsWhatDecodingWouldGive(t *testing.T) {
	old, _ := Body(invite("role:a"))
	other, _ := Body(invite("role:b"))
	for name, parts := range map[string][]mc.Part{
		"new SDP":     {{Type: mc.TypeSDP, Data: []byte("v=1\r\n")}, old.Raw[1], old.Raw[2]},
		"no position": old.Raw[:2],
		"no SDP":      old.Raw[1:],
		"no info":     {old.Raw[0], old.Raw[2]},
		"edited info": {old.Raw[0], other.Raw[1]},
	} {
		m := invite("")
		mc.Join(m, parts)
		Inherit(m, parts, old)
		got, _ := Body(m)
		want, _ := mc.Parse(m)
		if !slices.Equal(got.SDP, want.SDP) || (got.Location == nil) != (want.Location == nil) || (got.Info == nil) != (want.Info == nil) ||
			want.Info != nil && got.Info.Criteria != want.Info.Criteria {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestOnlyAByeMayHaveAnUnreadableBody(t *testing.T) {
	for _, method := range []string{"BYE", "INFO"} {
		req := sip.NewRequest(method, "sip:b@b", "sip:a@a", "sip:b@b")
		req.SetBody("multipart/mixed", []byte("x"))
		if in, err := Read(req); (err == nil) != (method == "BYE") || in.Info == nil {
			t.Errorf("%s: %+v, %v", method, in, err)
		}
	}
}
