package radio

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	registrationSeconds = 3600
	firstRetry          = 50 * time.Millisecond
	longestRetry        = time.Second
	attemptLimit        = 10 * time.Second
)

// link is a radio's connection and registration.
type link struct {
	endpoint *sip.Endpoint // nil while disconnected
	flow     sip.Flow      // the one registered on; zero while there is none
	wanted   bool          // the radio should be registered
	timer    *time.Timer   // for the next registration
	retry    time.Duration

	callID, tag string
	cseq        uint32
}

// Registered reports whether the radio is registered on a live link.
func (r *Radio) Registered() bool { return !r.Flow().IsZero() }

// Flow returns the link that the radio is registered on, or zero.
func (r *Radio) Flow() sip.Flow {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.link.flow
}

// Disconnect drops the link without a word, as in a tunnel, until Reconnect. Alerts
// and sessions stay as they are.
func (r *Radio) Disconnect() {
	var e *sip.Endpoint
	r.update(func() {
		e, r.link.endpoint, r.link.flow, r.link.wanted = r.link.endpoint, nil, sip.Flow{}, false
		r.link.stopTimer()
	})
	if e != nil {
		e.Close()
	}
}

// Reconnect registers again after Disconnect or Unregister. After any other loss of
// the link the radio does so by itself.
func (r *Radio) Reconnect(ctx context.Context) error {
	r.registering.Lock()
	defer r.registering.Unlock()
	var err error
	r.update(func() {
		if err = r.life.Err(); err == nil && r.link.endpoint == nil {
			r.link.endpoint, err = r.listen()
		}
		r.link.wanted = err == nil
	})
	if err != nil {
		return fmt.Errorf("radio %s: %w", r.ID(), err)
	}
	return r.attach(ctx)
}

// Unregister removes this device's registration.
func (r *Radio) Unregister(ctx context.Context) error {
	r.registering.Lock()
	defer r.registering.Unlock()
	r.update(func() {
		r.link.wanted = false
		r.link.stopTimer()
	})
	_, err := r.register(ctx, 0)
	r.update(func() { r.link.flow = sip.Flow{} })
	return err
}

func (r *Radio) listen() (*sip.Endpoint, error) {
	o := sip.Options{Logger: r.opts.Logger, Tap: r.opts.Tap, Timers: r.opts.Timers, OnFlowClosed: r.lost}
	if slices.ContainsFunc(r.opts.Servers, func(s string) bool { return strings.HasPrefix(s, "udp:") }) {
		o.Listen = []string{"udp://" + netip.AddrPortFrom(r.ip, 0).String()}
	}
	return sip.Listen(o, sip.HandlerFunc(r.handle))
}

// attach registers and, on a new link, tells the server all that it may have lost.
func (r *Radio) attach(ctx context.Context) error {
	before := r.Flow()
	res, err := r.register(ctx, registrationSeconds)
	if err == nil && res.Source != before {
		err = r.announce(ctx, res.Source)
	}
	r.update(func() {
		switch l := &r.link; {
		case !l.wanted:
		case err != nil || !l.endpoint.Alive(res.Source):
			l.flow, l.retry = sip.Flow{}, min(max(2*l.retry, firstRetry), longestRetry)
			r.schedule(l.retry/2 + rand.N(l.retry/2))
		default:
			l.flow, l.retry = res.Source, 0
			r.schedule(r.refreshInterval(res))
		}
	})
	return err
}

func (r *Radio) register(ctx context.Context, seconds int) (*sip.Message, error) {
	req := sip.NewRequest("REGISTER", "sip:"+r.domain, r.ID(), r.ID())
	req.Headers.Set("Call-ID", r.link.callID)
	req.SetFromTag(r.link.tag)
	req.Headers.Set("Expires", strconv.Itoa(seconds))
	return r.do(ctx, outgoing{req: req, prepare: func(req *sip.Message, host string) {
		r.link.cseq++
		req.SetCSeq(r.link.cseq)
		req.Headers.Set("Contact", r.contact(host, mc.PTT, mc.Data)+`;+sip.instance="<`+r.clientID+`>"`)
	}})
}

func (r *Radio) contact(host string, services ...mc.Service) string {
	return "<sip:" + r.name + "@" + host + ">" + mc.ContactParams(services...)
}

func (r *Radio) announce(ctx context.Context, flow sip.Flow) error {
	r.mu.Lock()
	aliases := r.aliases
	r.mu.Unlock()
	var requests []outgoing
	if !r.opts.RegisterOnly {
		requests = append(requests, outgoing{req: r.authorisation(), flow: flow, onResponse: func(_, _ *sip.Message) {
			r.update(func() { r.reporting.authorised = true })
		}})
	}
	if aliases != nil {
		requests = append(requests, outgoing{req: r.aliasPublication(aliases), flow: flow})
	}
	for _, request := range requests {
		if _, err := r.do(ctx, request); err != nil {
			return err
		}
	}
	r.update(func() {
		if r.opts.Unprompted {
			r.reporting.told = nil
		}
		if r.reporting.expectedBy.IsZero() {
			r.reporting.expectedBy = time.Now().Add(configurationWait)
		}
	})
	return r.reportIfMoved(ctx, flow)
}

func (r *Radio) refreshInterval(res *sip.Message) time.Duration {
	if r.opts.Refresh > 0 {
		return r.opts.Refresh
	}
	granted := res.Headers.Get("Expires")
	for _, contact := range res.Headers.All("Contact") {
		if a, err := sip.ParseAddress(contact); err == nil && strings.Contains(contact, r.clientID) && a.Params.Has("expires") {
			granted = a.Params.Get("expires")
		}
	}
	seconds, err := strconv.Atoi(granted)
	if err != nil || seconds <= 0 {
		seconds = registrationSeconds
	}
	return time.Duration(seconds) * time.Second / 2
}

// lost is told that a flow has closed or stopped answering.
func (r *Radio) lost(flow sip.Flow) {
	r.update(func() {
		if r.link.wanted && r.link.flow == flow && !flow.IsZero() {
			r.link.flow = sip.Flow{}
			r.schedule(rand.N(firstRetry))
		}
	})
}

func (l *link) stopTimer() {
	if l.timer != nil {
		l.timer.Stop()
	}
}

func (r *Radio) schedule(after time.Duration) {
	r.link.stopTimer()
	r.link.timer = time.AfterFunc(after, func() {
		r.registering.Lock()
		defer r.registering.Unlock()
		r.mu.Lock()
		wanted := r.link.wanted
		r.mu.Unlock()
		if !wanted {
			return
		}
		ctx, cancel := context.WithTimeout(r.life, attemptLimit)
		defer cancel()
		if err := r.attach(ctx); err != nil && !errors.Is(err, context.Canceled) {
			r.opts.Logger.Debug("registration failed; trying again", "user", r.ID(), "error", err)
		}
	})
}
