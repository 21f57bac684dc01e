package border

import (
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
)

// bytesPerPlace makes a large body count as several pending requests, so that
// the limit on requests bounds memory too.
const bytesPerPlace = 4096

// gate admits one partner's requests in one direction. Gates share nothing, so
// one partner's flood cannot take another's room. Emergencies have an allowance
// of their own, and use the ordinary one once that is spent.
type gate struct {
	allowance atomic.Pointer[allowance]
	pending   atomic.Int64 // places taken by requests that await their answer
}

type allowance struct{ ordinary, emergency *rate.Limiter }

func (g *gate) configure(rules *agreement.Rules) {
	limit := rate.Limit(rules.Rate)
	if rules.Rate == 0 {
		limit = rate.Inf
	}
	if a := g.allowance.Load(); a == nil || a.ordinary.Limit() != limit || a.ordinary.Burst() != rules.Burst {
		g.allowance.Store(&allowance{rate.NewLimiter(limit, rules.Burst), rate.NewLimiter(limit, rules.Burst)})
	}
}

func (g *gate) withinRate(now time.Time, emergency bool) bool {
	a := g.allowance.Load()
	return emergency && a.emergency.AllowN(now, 1) || a.ordinary.AllowN(now, 1)
}

// enter takes places if there is room. A request that finds the gate empty always fits.
func (g *gate) enter(places, limit int64) bool {
	if taken := g.pending.Add(places); taken > limit && taken > places {
		g.pending.Add(-places)
		return false
	}
	return true
}

// room returns a limit as it applies to the request.
func (c *crossing) room(limit int) int64 {
	if c.urgent() {
		return 2 * int64(limit)
	}
	return int64(limit)
}

// urgent reports whether the request is admitted before ordinary traffic. A watch
// report is, since it need not say that its group is an emergency.
func (c *crossing) urgent() bool {
	return c.Procedure.Emergency || c.x.Urgent || screen.IsWatchReport(c.Info.Type)
}

// admit applies the agreed rate and the limits on what is held for the partner.
// What ends a dialog frees resources, and is always admitted.
func (c *crossing) admit() *screen.Refusal {
	req, limits := c.x.Request, &c.settings.Limits
	if req.Method == "BYE" || req.Method == "ACK" {
		return nil
	}
	g := &c.partner.gates[c.Direction]
	if c.Dialog == nil && !g.withinRate(c.began, c.urgent()) {
		return screen.Refuse(503, screen.RuleRate, "the agreed rate of requests is exceeded")
	}
	if c.Dialog == nil && opensDialog(req.Method) && c.partner.tally.dialogs.Load() >= c.room(limits.Dialogs) {
		return screen.Refuse(503, screen.RuleOverload, "too many dialogs are open between the two systems")
	}
	places := 1 + int64(len(req.Body)/bytesPerPlace)
	if !g.enter(places, c.room(limits.Pending)) {
		return screen.Refuse(503, screen.RuleOverload, "too many requests between the two systems await an answer")
	}
	c.places = places
	return nil
}

// leave gives back what admit took.
func (c *crossing) leave() {
	if c.places > 0 {
		c.partner.gates[c.Direction].pending.Add(-c.places)
		c.places = 0
	}
}
