package watching

import (
	"bytes"
	"cmp"
	"encoding/json"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// content is a primary's alert or cancel without its recipient, as a Delivery stores it.
type content struct {
	Asserted string  `json:"asserted"`
	Priority string  `json:"priority,omitempty"`
	Info     mc.Info `json:"info"`
	// Parts are the others of the body, as they came. Location is what one of them says.
	Parts    []mc.Part    `json:"parts,omitempty"`
	Location *mc.Location `json:"location,omitempty"`
}

func contentOf(req *sip.Message, body *mc.Body) []byte {
	c := content{Priority: req.Headers.Get("Resource-Priority"), Info: *body.Info, Location: body.Position()}
	if asserted, err := req.Address("P-Asserted-Identity"); err == nil {
		c.Asserted = asserted.URI.String()
	}
	c.Info.RequestURI, c.Info.CalledParty, c.Info.Ext = "", "", mc.Ext{}
	for _, part := range body.Raw {
		if !part.IsInfo() && part.Type != mc.TypeList {
			c.Parts = append(c.Parts, part)
		}
	}
	data, _ := json.Marshal(c) // a decoded body holds nothing that JSON cannot
	return data
}

// shownContent keeps the last content decoded, since one goes to many devices in a row.
type shownContent struct {
	data    []byte
	content *content
}

func (s *shownContent) read(data []byte) *content {
	if s.content == nil || !bytes.Equal(data, s.data) {
		s.data, s.content = data, new(content)
		_ = json.Unmarshal(data, s.content) // contentOf wrote it, and the store has checked it
	}
	return s.content
}

// request returns the MESSAGE for one device. psi is that of the local participating function.
func (c *content) request(o federation.Show, psi string) (*sip.Message, mc.Procedure) {
	body, location := &mc.Body{Info: new(c.Info), Other: c.Parts}, c.Location
	if !o.Raised && c.Info.Alert == mc.True {
		// The primary has only said that the alert is over.
		body, location = &mc.Body{Info: &mc.Info{
			Service: c.Info.Service, CallingUser: c.Info.CallingUser, CallingGroup: c.Info.CallingGroup, Alias: c.Info.Alias, Alert: mc.False,
		}}, nil
	}
	body.Info.RequestURI = o.To
	from := cmp.Or(c.Asserted, psi)
	req := sip.NewRequest("MESSAGE", psi, from, psi)
	req.Headers.Add("P-Asserted-Identity", "<"+from+">")
	mc.AssertService(req, body.Info.Service)
	request.Attach(req, body)
	if c.Priority != "" {
		req.Headers.Set("Resource-Priority", c.Priority)
	}
	if attached, err := request.Body(req); err == nil {
		attached.Location = location // for the softphone adapter, which puts it into words
	}
	return req, mc.Classify(req, body)
}
