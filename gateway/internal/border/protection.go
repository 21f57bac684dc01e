package border

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// On a hop with an SPK, a message is opened as it arrives and protected as it leaves, so the screen
// sees plain XML. With protection: pass, the screen sees a copy without what is encrypted, and the
// original XML is put back afterwards.

// knownPSIs returns the PSIs by which a system may be known: the default ones, then those configured.
func knownPSIs(domain string, psi config.PSI) []string {
	return slices.Concat(config.DefaultPSI(domain).List(), psi.List())
}

func partnerProtection(cfg *config.Config, p *config.Partner) protection.Hop {
	return protection.Hop{Keys: p.SPKs, Domain: cfg.Domain, Own: knownPSIs(cfg.Domain, cfg.PSI), Peer: knownPSIs(p.Domain, p.PSI)}
}

// serverProtection is that of the hop to the operator's own server, on which this node also stands for the partners.
func serverProtection(cfg *config.Config) protection.Hop {
	h := protection.Hop{Keys: cfg.Local.SPKs, Domain: cfg.Domain, Own: config.DefaultPSI(cfg.Domain).List(), Peer: knownPSIs(cfg.Domain, cfg.PSI)}
	for _, p := range cfg.Partners {
		h.Own = append(h.Own, config.DefaultPSI(p.Domain).List()...)
	}
	return h
}

// unprotect returns the exchange that stands for one from the hop, and the refusal that is due if it cannot be opened.
func (h *hop) unprotect(x *sip.Exchange) (*sip.Exchange, *screen.Refusal) {
	x, err := h.protection.Receive(x)
	if err == nil {
		return x, nil
	}
	return x, &screen.Refusal{Status: err.Status, Warning: err.Warning, Rule: screen.RuleProtection, Cause: err.Text}
}

// insideFloor returns the SRTCP of a new floor control stream on the inside, or nil.
func (b *Border) insideFloor() endpoint.Layer {
	return b.options.Indexes.Floor(func() []config.SPK { return b.settings.Load().Local.SPKs }, false)
}

// partnerFloor returns the function that does the same for a stream with a partner.
func (b *Border) partnerFloor(domain string) func() endpoint.Layer {
	keys := func() []config.SPK {
		if p := b.settings.Load().partners[domain]; p != nil {
			return p.SPKs
		}
		return nil
	}
	return func() endpoint.Layer { return b.options.Indexes.Floor(keys, b.settings.Load().Domain > domain) }
}

func passesProtected(p config.Partner) bool { return p.Protection == config.ProtectionPass }

// readProtected has the screen read a copy of a request that may cross protected.
func (c *crossing) readProtected() {
	if c.Partner != nil && !passesProtected(*c.Partner.Partner) || !slices.ContainsFunc(c.settings.Partners, passesProtected) {
		return
	}
	if c.readable = protection.Read(c.Request); c.readable != nil {
		c.Request = c.readable.Message
	}
}

// route reads the request as far as its protection allows, and finds out where it goes.
func (c *crossing) route() *screen.Refusal {
	if c.unopened != nil {
		_ = c.Read() // only to name the procedure
		return c.unopened
	}
	c.readProtected()
	c.KeepForm = c.readable != nil
	r := c.Route()
	if c.readable == nil || c.Partner == nil {
		return r
	}
	if c.AllowForEncrypted(c.readable.Encrypted, c.readable.Entries); c.mayPassProtected() {
		return r
	}
	c.Request, c.readable, c.KeepForm = c.x.Request, nil, false
	c.AllowForEncrypted(nil, 0)
	return c.Route()
}

// mayPassProtected reports whether a routed request is between two servers that share a key. The built-in
// server has none, so what it receives must have been checked whole.
func (c *crossing) mayPassProtected() bool {
	return passesProtected(*c.Partner.Partner) && !c.BuiltIn()
}

// passProtected puts protected XML back into the message that crosses. That undoes the changes
// to its body, which are those from first to last in the audit log's list, except the removal of a location.
func (c *crossing) passProtected(r *protection.Readable, onward *sip.Message, first, last int) {
	const passed = "protected XML passed unchanged"
	if r == nil || !r.Restore(onward) {
		return
	}
	lasting := slices.DeleteFunc(slices.Clone(c.Changes[first:last]), func(change string) bool { return !strings.HasPrefix(change, screen.LocationRemoved) })
	if c.Changes = slices.Replace(c.Changes, first, last, lasting...); !slices.Contains(c.Changes, passed) {
		c.Changes = append(c.Changes, passed)
	}
}

// responseBody is what may cross of the body of a response.
type responseBody struct {
	content screen.Content
	decoded *mc.Body

	readable      *protection.Readable // set if it crosses protected
	changesBefore int
}

func (c *crossing) readResponse(res *sip.Message) responseBody {
	b := responseBody{changesBefore: len(c.Changes)}
	if c.mayPassProtected() {
		if b.readable = protection.Read(res); b.readable != nil {
			res = b.readable.Message
		}
	}
	b.content, b.decoded = c.ReadResponse(res)
	return b
}

// newResponse returns the response that stands for res on the side of the sender.
func (c *crossing) newResponse(res *sip.Message, b *responseBody) *sip.Message {
	back := c.NewResponse(res, &b.content)
	c.passProtected(b.readable, back, b.changesBefore, len(c.Changes))
	return back
}
