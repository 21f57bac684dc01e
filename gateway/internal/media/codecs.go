package media

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// defaultCodec returns how a configured codec is offered when the initiator has not offered it.
func defaultCodec(name string) sdp.Codec {
	return map[string]sdp.Codec{
		"amr-wb": {Type: 97, Name: "AMR-WB", Rate: 16000},
		"amr":    {Type: 98, Name: "AMR", Rate: 8000},
		"opus":   {Type: 96, Name: "opus", Rate: 48000, Channels: 2},
		"pcma":   {Type: 8, Name: "PCMA", Rate: 8000},
		"pcmu":   {Type: 0, Name: "PCMU", Rate: 8000},
		"g722":   {Type: 9, Name: "G722", Rate: 8000},
	}[name]
}

func defaultCodecs(names []string) (codecs []sdp.Codec) {
	for _, name := range names {
		codecs = append(codecs, defaultCodec(name))
	}
	return codecs
}

func kindOf(c sdp.Codec) codec.Kind { return codec.EncodingOf(c).Kind }
func isG711(c sdp.Codec) bool       { return kindOf(c).IsG711() }
func isAMRWB(c sdp.Codec) bool      { return kindOf(c) == codec.AMRWB }

// firstCodec returns a call's own codec, from those that it could have. It is the first, but one that
// is never transcoded yields to one that this node can transcode.
func firstCodec(codecs []sdp.Codec, can codec.Abilities) sdp.Codec {
	if i := slices.IndexFunc(codecs, func(c sdp.Codec) bool { return can.Codes(kindOf(c)) }); i >= 0 && kindOf(codecs[0]) == codec.Opaque {
		return codecs[i]
	}
	return codecs[0]
}

// otherCodecs returns the allowed codecs that can share a call with its own, each with a payload type
// that is free.
func otherCodecs(own sdp.Codec, allowed []string, can codec.Abilities) []sdp.Codec {
	all := []sdp.Codec{own}
	add := func(c sdp.Codec) {
		if slices.ContainsFunc(all, c.Same) || !can.Converts(codec.EncodingOf(own), codec.EncodingOf(c)) {
			return
		}
		for next := uint8(96); hasType(all, c.Type); next++ {
			c.Type = next
		}
		all = append(all, c)
	}
	for _, c := range defaultCodecs(allowed) {
		if !isAMRWB(c) {
			add(c)
			continue
		}
		for i, packing := range []string{"", "octet-align=1"} {
			c.Type, c.Params = uint8(97+i), packing
			if modes := own.Param("mode-set"); modes != "" && isAMRWB(own) { // so that repacking serves
				c.Params = strings.TrimPrefix(packing+"; mode-set="+modes, "; ")
			}
			add(c)
		}
	}
	return all[1:]
}

func hasType(codecs []sdp.Codec, payloadType uint8) bool {
	return slices.ContainsFunc(codecs, func(c sdp.Codec) bool { return c.Type == payloadType })
}

// codecs returns those that a leg may have, the call's own first.
func (c *Conference) codecs() []sdp.Codec {
	codecs := []sdp.Codec{c.format.Codec}
	for _, other := range c.format.Others {
		if c.serves(other) {
			codecs = append(codecs, other)
		}
	}
	return codecs
}

// serves reports whether a leg in a codec can hear the call. That may have ceased since the call began.
func (c *Conference) serves(other sdp.Codec) bool {
	return other.Same(c.format.Codec) || c.can.Converts(codec.EncodingOf(c.format.Codec), codec.EncodingOf(other))
}

// codecOf returns the codec in which a leg is sent voice, as this side's SDP has it.
func (c *Conference) codecOf(t *terms) sdp.Codec {
	own := t.Codec
	if own.Name == "" {
		own = c.format.Codec
	}
	own.Type = t.In
	return own
}

// describedCodecs returns the codecs in this side's SDP for a leg.
func (c *Conference) describedCodecs(t *terms) []sdp.Codec {
	if t.HasChoice {
		return c.codecs()
	}
	return []sdp.Codec{c.codecOf(t)}
}

// chooseCodec takes a leg's codec from those in its offer or answer.
func (c *Conference) chooseCodec(t *terms, theirs []sdp.Codec, isOffer bool) error {
	ours := c.describedCodecs(t)
	// Of an offer, what the leg has is kept, and next best is what needs no transcoding. Otherwise the
	// leg's own order holds (RFC 3264 7).
	var preferred []sdp.Codec
	if isOffer {
		ours, preferred = c.codecs(), []sdp.Codec{c.codecOf(t), c.format.Codec}
	}
	for _, wanted := range append(preferred, theirs...) {
		i, j := slices.IndexFunc(ours, wanted.Same), slices.IndexFunc(theirs, wanted.Same)
		if i >= 0 && j >= 0 {
			return c.takeCodec(t, ours[i], theirs[j], isOffer)
		}
	}
	var names []string
	for _, own := range ours {
		names = append(names, strings.TrimSpace(own.String()+" "+own.Params))
	}
	return endpoint.Unusable("no codec that this call can have; use %s", strings.Join(names, " or "))
}

func (c *Conference) takeCodec(t *terms, ours, theirs sdp.Codec, isOffer bool) error {
	if c.format.Encrypted && theirs.Type != c.format.Codec.Type {
		return endpoint.Unusable("the payload type of encrypted voice cannot be changed; use %d", c.format.Codec.Type)
	}
	t.In, t.Out = ours.Type, theirs.Type
	if isOffer {
		t.In, t.HasChoice = theirs.Type, false
	}
	// A leg is sent only the AMR modes that it names, and an answer may not widen them (RFC 4867 8.3.1).
	if theirs.Param("mode-set") != "" {
		ours.Params = theirs.Params
	}
	if t.Codec = ours; ours == c.format.Codec {
		t.Codec = sdp.Codec{}
	}
	return nil
}

// encodingOf returns how the voice of a leg in a codec is treated. Legs are told apart only in ways that
// the call can act on.
func (c *Conference) encodingOf(legs sdp.Codec) codec.Encoding {
	if len(c.format.Others) == 0 {
		legs = c.format.Codec
	}
	e := codec.EncodingOf(legs)
	if e.Kind == codec.AMRWB && !c.can.Codes(e.Kind) {
		e.Modes = codec.AllModes
	}
	return e
}

// keyFormats returns the payload type and rate of the DTMF formats in this side's SDP: those that the
// leg offered or, if it offered none, one at each codec's rate and one at 8 kHz.
func (c *Conference) keyFormats(t *terms) (formats [][2]int) {
	if t.Keys != nil {
		return t.Keys
	}
	codecs, next := c.describedCodecs(t), 101
	if hasType(codecs, 101) || hasType(codecs, 102) {
		next = 103
	}
	for _, described := range append(codecs, defaultCodec("pcmu")) {
		if slices.ContainsFunc(formats, func(f [2]int) bool { return f[1] == described.Rate }) {
			continue
		}
		if hasType(codecs, uint8(next)) {
			next++
		}
		formats, next = append(formats, [2]int{next, described.Rate}), next+1
	}
	return formats
}

// Audience is a sort of participant, by the codec that each of them can be expected to have.
type Audience int

// The audiences.
const (
	MCClients  Audience = iota // AMR-WB (TS 26.179 4.1.1)
	Softphones                 // G.711
)

func (a Audience) has(c sdp.Codec) bool {
	if a == Softphones {
		return isG711(c)
	}
	return isAMRWB(c)
}

// SuitCodec gives a call that began with no offer a codec that most of its participants will have,
// unless it can serve all. It does nothing once the call has a leg.
func (c *Conference) SuitCodec(most func() Audience) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.choosesCodec || len(c.legs) > 0 || !c.lacks(MCClients) && !c.lacks(Softphones) {
		return
	}
	allowed := defaultCodecs(c.settings.Codecs)
	if i := slices.IndexFunc(allowed, most().has); i >= 0 {
		c.format.Codec, c.format.Others = allowed[i], otherCodecs(allowed[i], c.settings.Codecs, c.can)
	}
}

// lacks reports whether the system allows an audience's codec, and this call cannot have it.
func (c *Conference) lacks(a Audience) bool {
	return !c.format.Encrypted && slices.ContainsFunc(defaultCodecs(c.settings.Codecs), a.has) && !slices.ContainsFunc(c.codecs(), a.has)
}

// LeavesOut reports whether an audience is likely to be left out of the call, and names the call's
// codec. An offer without AMR-WB is taken to show that the caller's fellow MC clients do without it.
func (c *Conference) LeavesOut(a Audience) (callsCodec string, likely bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.format.Codec.Name, !c.spec.Data && c.lacks(a) && (a == Softphones || c.choosesCodec)
}
