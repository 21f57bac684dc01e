package border

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
)

// AgreementHeader, in the answer to OPTIONS, lists the services that the asker may use.
const AgreementHeader = "Mcfed-Agreement"

// The states of a partner, and of each of its addresses.
const (
	StateUnknown = "unknown" // nothing has been tried yet
	StateUp      = "up"
	StateDown    = "down"
)

// PartnerStatus is the link to one partner as this node sees it. It is for
// people and alarms: a partner that is down is still tried.
type PartnerStatus struct {
	Domain    string          `json:"domain"`
	Trust     string          `json:"trust"`
	State     string          `json:"state"`
	Since     time.Time       `json:"since,omitzero"`
	Error     string          `json:"error,omitempty"` // why it is down
	LastHeard time.Time       `json:"last_heard,omitzero"`
	Addresses []AddressStatus `json:"addresses"`
	// Media is MediaEncrypted, MediaClear, MediaRefused or StateUnknown.
	Media string `json:"media"`
	// Inbound and Outbound are the services that the agreement allows.
	Inbound  []agreement.Service `json:"inbound"`
	Outbound []agreement.Service `json:"outbound"`
	// Requests since the start: relayed each way, and refused by this border.
	Received int64 `json:"received"`
	Sent     int64 `json:"sent"`
	Refused  int64 `json:"refused"`
	// Pending counts against limits.pending, and Dialogs against limits.dialogs.
	Pending int64 `json:"pending"`
	Dialogs int64 `json:"dialogs"`
}

// AddressStatus is the outcome of the last OPTIONS to one address.
type AddressStatus struct {
	Address   string        `json:"address"`
	State     string        `json:"state"`
	RoundTrip time.Duration `json:"round_trip_ns,omitempty"`
	Error     string        `json:"error,omitempty"`
}

type tally struct {
	relayed          [2]atomic.Int64 // by direction
	refused, dialogs atomic.Int64
}

type health struct {
	mu         sync.Mutex
	state      string
	since      time.Time
	cause      string
	answered   time.Time // when the partner last answered a request
	addresses  map[string]AddressStatus
	checking   map[string]bool
	encryption partnerEncryption
}

// Partners returns the state of each partner, in the order of the configuration.
func (b *Border) Partners() []PartnerStatus {
	s := b.settings.Load()
	all := make([]PartnerStatus, len(s.Partners))
	for i := range s.Partners {
		all[i] = s.partners[s.Partners[i].Domain].status(s)
	}
	return all
}

func (p *partner) status(s *settings) PartnerStatus {
	h := &p.health
	h.mu.Lock()
	defer h.mu.Unlock()
	status := PartnerStatus{
		Domain: p.Domain, Trust: p.Trust, State: orUnknown(h.state), Since: h.since, Error: h.cause, LastHeard: h.answered, Media: s.mediaState(p),
		Inbound: slices.Clone(p.Terms.Inbound.Services), Outbound: slices.Clone(p.Terms.Outbound.Services),
		Received: p.tally.relayed[inbound].Load(), Sent: p.tally.relayed[outbound].Load(), Refused: p.tally.refused.Load(),
		Pending: p.gates[inbound].pending.Load() + p.gates[outbound].pending.Load(), Dialogs: p.tally.dialogs.Load(),
	}
	for _, address := range p.addresses {
		a := h.addresses[address]
		if a.Address, a.State = address, orUnknown(a.State); len(p.addresses) == 1 {
			a.State, a.Error = status.State, status.Error
		}
		status.Addresses = append(status.Addresses, a)
	}
	return status
}

func orUnknown(state string) string {
	if state == "" {
		return StateUnknown
	}
	return state
}

// heard takes the final response to a request that was sent to p at the given time.
func (b *Border) heard(p *partner, sent time.Time, res *sip.Message) {
	h := &p.health
	h.mu.Lock()
	changed := false
	switch {
	case res.Local == "":
		h.answered = time.Now()
		changed = h.set(StateUp, "")
	case res.Status != 487 && h.answered.Before(sent):
		changed = h.set(StateDown, res.Local)
	}
	h.mu.Unlock()
	if changed {
		b.announce(p)
	}
}

// set needs h.mu, and reports whether the state is new.
func (h *health) set(state, cause string) bool {
	if h.cause = cause; h.state == state {
		return false
	}
	h.state, h.since = state, time.Now()
	return true
}

// watchPartners sends OPTIONS to each address at intervals (RFC 3261 11), until ctx ends.
func (b *Border) watchPartners(ctx context.Context) {
	for {
		interval := b.settings.Load().Limits.PartnerCheck
		if interval == 0 {
			interval = time.Second // a reload may turn the checks on
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
		if s := b.settings.Load(); s.Limits.PartnerCheck > 0 {
			for _, p := range s.partners {
				for _, address := range p.addresses {
					b.check(s, p, address)
				}
			}
		}
	}
}

// CheckRequest returns the OPTIONS with which a partner's health and agreement are checked.
func CheckRequest(cfg *config.Config, p *config.Partner) *sip.Message {
	from, to := screen.ControllingPSI(cfg), p.PSI.MCPTTParticipating
	req := sip.NewRequest("OPTIONS", to, from, to)
	req.Headers.Add("P-Asserted-Identity", "<"+from+">")
	return req
}

func (b *Border) check(s *settings, p *partner, address string) {
	h, sent := &p.health, time.Now()
	h.mu.Lock()
	inUse := len(p.addresses) == 1 && h.state == StateUp && sent.Sub(h.answered) < s.Limits.PartnerCheck/2 && s.mediaState(p) != StateUnknown
	if inUse || h.checking[address] {
		h.mu.Unlock()
		return
	}
	if h.checking == nil {
		h.checking, h.addresses = map[string]bool{}, map[string]AddressStatus{}
	}
	h.checking[address] = true
	h.mu.Unlock()
	x := sip.NewExchange(context.Background(), CheckRequest(s.Config, p.Partner.Partner), func(res *sip.Message) {
		if res.Status >= 200 && p.checked(address, sent, res) {
			b.announce(p)
		}
	})
	x.Urgent = true // a busy link is not a dead one
	b.outside.Send(x, sip.Target{Addresses: []string{address}, TLS: p.tls})
}

// checked takes the answer to OPTIONS, and reports whether the partner's state changed.
// Any answer but 503 shows life, since not every server implements the method.
func (p *partner) checked(address string, sent time.Time, res *sip.Message) bool {
	status := AddressStatus{State: StateUp, RoundTrip: time.Since(sent)}
	switch {
	case res.Local != "":
		status = AddressStatus{State: StateDown, Error: res.Local}
	case res.Status == 503:
		status = AddressStatus{State: StateDown, Error: fmt.Sprintf("%s answers 503", address)}
	}
	h := &p.health
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.checking, address)
	h.addresses[address] = status
	if status.State == StateUp {
		h.answered = time.Now()
		h.encryption.readOptions(res)
		return h.set(StateUp, "")
	}
	allDown := !slices.ContainsFunc(p.addresses, func(a string) bool { return h.addresses[a].State != StateDown })
	return allDown && h.answered.Before(sent) && h.set(StateDown, status.Error)
}

// answerOptions tells a peer that the border is there, and a partner what it may ask for.
func answerOptions(s *settings, x *sip.Exchange, p *partner) {
	res := cmp.Or(request.Unsupported(x.Request), sip.NewResponse(x.Request, 200))
	res.Headers.Add("Allow", screen.AllowedMethods)
	if p != nil {
		services := []string{}
		for _, service := range p.Terms.Inbound.Services {
			services = append(services, string(service))
		}
		if len(services) == 0 {
			services = append(services, "none")
		}
		res.Headers.Add(AgreementHeader, strings.Join(services, ", "))
		if s.encryptionWith(p) != anchor.EncryptNever {
			res.Headers.Add(encryptionHeader, "tunnel")
		}
	}
	x.Respond(res)
}
