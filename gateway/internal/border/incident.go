package border

import (
	"cmp"
	"strings"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// tellIncident adds a request that crosses to the record of incidents, unless the built-in server controls its
// group and so keeps the record itself.
func (c *crossing) tellIncident(onward *sip.Message) {
	group, primary, builtIn := c.Procedure.Group, c.GroupDomain, c.BuiltIn()
	if c.Dialog != nil {
		group, primary = c.Dialog.Group, c.Dialog.Primary
	}
	// A rejoin names only a session. Its answer names the group.
	rejoins := group == "" && c.Dialog == nil && onward.Method == "INVITE"
	if primary = cmp.Or(primary, c.settings.SystemOf(group)); rejoins {
		primary = c.Receiver()
	}
	if group == "" && !rejoins || builtIn && primary == c.settings.Domain {
		return
	}
	told := &incident.Crossing{Part: api.AsBorder, Procedure: c.Procedure, Partner: c.Receiver(), TraceID: telemetry.TraceID(c.ctx)}
	if told.Procedure.Group, told.ToPrimary = group, primary == c.Receiver(); told.ToPrimary {
		told.Partner = c.Sender()
	}
	if builtIn {
		told.Part = api.AsPartner
	}
	told.Dialog, _, _ = strings.Cut(onward.FromTag(), ".")
	if c.border.options.Incidents.Crossed(told, c.Request) {
		c.told = told
	}
}

// tellIncidentAnswer follows tellIncident with the final response.
func (c *crossing) tellIncidentAnswer(res *sip.Message) {
	if c.told != nil {
		c.border.options.Incidents.Answered(c.told, cmp.Or(c.told.Procedure.Group, c.Procedure.Group), res)
	}
}

// tellIncidentEnd adds the end of a leg to the record of incidents.
func (d *dialog) tellIncidentEnd() {
	if s := d.border.settings.Load(); d.confirmed && d.Event == "" && (d.Primary != s.Domain || s.server != nil) {
		d.border.options.Incidents.DialogEnded(d.Group, d.key)
	}
}
