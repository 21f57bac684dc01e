// Package media is the media plane of the controlling function. A conference negotiates each leg's
// SDP, forwards or transcodes the talker's voice, serves floor control and relays short data over MSRP. It must
// not know SIP, nor why anybody is in a group.
package media

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// ErrUnusable is wrapped by every error about an offer or an answer that cannot be used (488).
var ErrUnusable = endpoint.ErrUnusable

var errClosed = errors.New("the conference has ended")

// Options configures an Engine.
type Options struct {
	Config    *reload.Source
	Ports     *ports.Pool
	Logger    *slog.Logger         // nil logs nothing
	Telemetry *telemetry.Telemetry // nil counts nothing
	// Indexes numbers the floor control that the node sends under an SPK. Only tests leave it nil.
	Indexes *protection.Indexes
	// CodecProgram is the path of mcfed-codec, if it is not in its usual place.
	CodecProgram string
}

// Engine holds the conferences of a node.
type Engine struct {
	config    *reload.Source
	ports     *ports.Pool
	log       *slog.Logger
	telemetry *telemetry.Telemetry
	program   *codec.Program
	indexes   *protection.Indexes

	voiceSent, dataSent atomic.Uint64
	transcoded          atomic.Uint64
	dropped, floorEvent func(labels ...string)
	cutOff, codecFailed func(labels ...string)

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	conferences map[*Conference]struct{} // nil once closed
}

// New returns an engine with no conference.
func New(o Options) *Engine {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.Telemetry == nil {
		o.Telemetry = telemetry.Discard()
	}
	t := o.Telemetry
	e := &Engine{ports: o.Ports, log: o.Logger, telemetry: t, conferences: map[*Conference]struct{}{}}
	e.config, e.program = o.Config, codec.NewProgram(o.CodecProgram)
	e.indexes = cmp.Or(o.Indexes, new(protection.Indexes))
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.dropped = t.Counter("conference_dropped", "Packets and MSRP frames that a conference dropped, by protocol and reason.")
	e.floorEvent = t.Counter("floor_decisions", "Floor Granted, Deny and Revoke messages sent, repeats included.")
	e.cutOff = t.Counter("msrp_lost", "Participants of data sessions who were given up, by reason.")
	e.codecFailed = t.Counter("codec_failures", "Times that a call's codec program crashed, hung or could not start.")
	t.Total("transcoded", "Frames of voice that were transcoded, counted once for each payload format.", func(report telemetry.Report) {
		report(float64(e.transcoded.Load()))
	})
	t.Total("conference_sent", "Voice packets and short data messages sent to participants.", func(report telemetry.Report) {
		report(float64(e.voiceSent.Load()), "protocol", protocolRTP)
		report(float64(e.dataSent.Load()), "protocol", protocolMSRP)
	})
	t.Gauge("conferences", "Calls and data sessions whose media this node handles.", func(report telemetry.Report) {
		e.mu.Lock()
		defer e.mu.Unlock()
		report(float64(len(e.conferences)))
	})
	e.running.Go(e.watchLibraries)
	return e
}

// The labels of a dropped packet.
const (
	protocolRTP   = "rtp"
	protocolFloor = "floor"
	protocolMSRP  = "msrp"

	malformed = "malformed"
	stranger  = "stranger" // not from a participant's address, or not for a known session
	refused   = "refused"  // a participant's, who may not send it
	unsent    = "unsent"
	// untranscoded voice found the codec program down, or too far behind.
	untranscoded = "untranscoded"
)

func (e *Engine) drop(protocol, reason string) { e.dropped("protocol", protocol, "reason", reason) }

// Close ends every conference and waits for its goroutines.
func (e *Engine) Close() {
	e.mu.Lock()
	open := slices.Collect(maps.Keys(e.conferences))
	e.conferences = nil
	e.mu.Unlock()
	for _, c := range open {
		c.Close()
	}
	e.cancel()
	e.running.Wait()
}
