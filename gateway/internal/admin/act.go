package admin

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	// actTimeout outlasts a SIP transaction, so that the server's own verdict comes first.
	actTimeout = 40 * time.Second
	// clientID is the MC client ID of every request that the API makes (TS 24.379 4.10).
	clientID = "urn:uuid:6d636665-6461-4d69-8e00-000000000001"
)

// act sends the MC server a MESSAGE in a user's name, and waits for its verdict.
func (s *Server) act(r *http.Request, user string, body *mc.Body) (out api.Outcome, err error) {
	u, err := s.actor(r, "user", user)
	if err != nil {
		return out, err
	}
	cfg, info := s.settings.Load(), body.Info
	if info.Criteria != "" && (info.RequestURI == "" || strings.HasSuffix(info.RequestURI, "@"+cfg.Domain)) {
		// The server would refuse these too, but a Warning header has little room to say why.
		if _, err := criteria.Parse(info.Criteria, cfg.Vocabulary, s.options.Local.Directory().Presence(u.ID).Position); err != nil {
			return out, invalid("criteria: %v", err)
		}
	}
	psi := cfg.PSI.MCPTTParticipating
	switch info.Service {
	case mc.Data:
		psi = cfg.PSI.MCDataParticipating
	case mc.Video:
		psi = cfg.PSI.MCVideoParticipating
	}
	req := sip.NewRequest("MESSAGE", psi, u.ID, psi)
	req.Sender.ByToken = callerOf(r).role == api.Operator
	mc.PreferService(req, info.Service)
	info.ClientID = clientID
	body.Attach(req)
	procedure := mc.Classify(req, body)

	// An action goes on although its caller hangs up, so its span and its log line must too.
	ctx, span := s.options.Telemetry.Start(context.WithoutCancel(r.Context()),
		telemetry.Step{Procedure: procedure.Name, Role: telemetry.Admin, Group: info.RequestURI})
	final := make(chan *sip.Message, 1)
	x := sip.NewExchange(ctx, req, func(res *sip.Message) {
		if res.Status >= 200 {
			final <- res
		}
	})
	x.Urgent = procedure.Emergency
	s.options.Local.Act(u.ID, x)

	var res *sip.Message
	select {
	case res = <-final:
	case <-time.After(actTimeout):
		res = sip.NewResponse(req, 408)
	case <-s.ctx.Done():
		res = sip.NewResponse(req, 408)
	}
	out = outcome(res)
	out.Group, out.TraceID = cmp.Or(out.Group, info.RequestURI), telemetry.TraceID(ctx)
	span.SetGroup(out.Group)
	span.EndWith(res)
	s.log.InfoContext(ctx, "the API acted for a user", "procedure", procedure.Name, "user", u.ID, "group", out.Group,
		"status", res.Status, "caller", r.RemoteAddr, "role", callerOf(r).role)
	if !res.IsSuccess() {
		return out, refusal(procedure.Name, u.ID, res, out.Warnings)
	}
	return out, nil
}

func outcome(res *sip.Message) (out api.Outcome) {
	for _, w := range mc.Warnings(res) {
		if w.Wire != 0 {
			w.Text = fmt.Sprint(w.Wire, " ", w.Text)
		}
		out.Warnings = append(out.Warnings, w.Text)
	}
	if body, err := request.Body(res); err == nil && body.Info != nil {
		out.Group, out.Reached = body.Info.CallingGroup, body.Info.Ext.Reached
		for _, r := range body.Info.Ext.Results {
			out.Results = append(out.Results, federation.Result{Domain: r.Domain, Outcome: federation.Outcome(r.Outcome), Warning: r.Warning})
		}
		for _, row := range body.Info.Ext.LeftOut {
			out.LeftOut = append(out.LeftOut, federation.LeftOut{Domain: row.Domain, Cause: federation.Exclusion(row.Cause), Users: row.Users})
		}
	}
	return out
}

func refusal(procedure, user string, res *sip.Message, warnings []string) error {
	e := refuse(http.StatusUnprocessableEntity, "the %s of %s was refused with %d %s", procedure, user, res.Status, res.Reason)
	switch res.Status {
	case 408, 504:
		e = refuse(http.StatusGatewayTimeout, "the %s of %s got no answer, and may yet take effect; look at the groups before repeating it", procedure, user)
	case 503:
		e.Status = http.StatusServiceUnavailable
	}
	if len(warnings) > 0 {
		e.Message += ": " + strings.Join(warnings, "; ")
	}
	e.SIPStatus = res.Status
	for _, w := range mc.Warnings(res) {
		e.Warning = cmp.Or(e.Warning, w.Wire)
	}
	return e
}
