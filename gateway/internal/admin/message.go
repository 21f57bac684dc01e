package admin

import (
	"net/http"
	"strings"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

func (s *Server) sendMessage(r *http.Request, q api.Message) (out api.Outcome, err error) {
	if strings.TrimSpace(q.Text) == "" {
		return out, invalid("text: is missing")
	}
	if waysToName(q.Criteria, q.Users, q.Group) != 1 {
		return out, invalid("say who is meant in just one way: criteria, users, or a group")
	}
	body := &mc.Body{Info: &mc.Info{Service: mc.Data, Type: mc.SingleSDS, Criteria: q.Criteria}}
	if body.List, err = s.entries("users", q.Users, ""); err != nil {
		return out, err
	}
	if q.Group != "" {
		if body.Info.RequestURI, err = s.identity("group", q.Group); err != nil {
			return out, err
		}
	}
	if body.Signalling, body.Payload, err = sds.NewText("", q.Text, time.Now()).Marshal(); err != nil {
		return out, invalid("text: %v", err)
	}
	return s.act(r, q.User, body)
}
