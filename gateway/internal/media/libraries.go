package media

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Shortfalls says which of the allowed codecs cannot be transcoded, why, and what follows from that.
func Shortfalls(allowed []string, can codec.Abilities) (texts []string) {
	codecs := defaultCodecs(allowed)
	for _, kind := range []codec.Kind{codec.AMRWB, codec.Opus} {
		isIt := func(c sdp.Codec) bool { return kindOf(c) == kind }
		isAnother := func(c sdp.Codec) bool { return kindOf(c) != kind && kindOf(c) != codec.Opaque }
		if !can.Codes(kind) && slices.ContainsFunc(codecs, isIt) && slices.ContainsFunc(codecs, isAnother) {
			texts = append(texts, fmt.Sprintf("%v cannot be transcoded, so those who have only it share no call with those who lack it: %s", kind, can.Missing[kind]))
		}
	}
	return texts
}

// watchLibraries logs what is missing, and notices when it has been installed.
func (e *Engine) watchLibraries() {
	tick := time.NewTicker(30 * time.Second)
	defer tick.Stop()
	var logged []string
	for {
		e.program.Refresh()
		shortfalls := Shortfalls(e.config.Load().Media.Codecs, e.program.Abilities())
		for _, text := range shortfalls {
			if !slices.Contains(logged, text) {
				e.log.Warn("a codec is missing", "problem", text)
			}
		}
		logged = shortfalls
		select {
		case <-tick.C:
		case <-e.ctx.Done():
			return
		}
	}
}

// reviewCodecs follows a change in what the codec program can do. A leg that can no longer hear the call
// is reported as lost, so that its user is invited again in a codec that works, or shows as failed.
func (c *Conference) reviewCodecs() {
	c.can = c.engine.program.Abilities()
	for _, l := range c.legs {
		own := c.codecOf(&l.terms)
		l.encoding = c.encodingOf(own)
		if l.joined && !l.unserved && !c.serves(own) && c.spec.OnLost != nil {
			l.unserved = true
			go c.spec.OnLost(l.Name)
		}
	}
}
