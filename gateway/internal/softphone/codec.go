package softphone

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/sip/sdp"
)

// codecWish returns the SDP that names the first codec of a call started by text, when the phone has made
// no offer. It names G.711, which every phone has, or is nil if the system allows neither law.
func (a *Adapter) codecWish() []byte {
	for _, codec := range []sdp.Codec{{Type: 0, Name: "PCMU", Rate: 8000}, {Type: 8, Name: "PCMA", Rate: 8000}} {
		if slices.ContainsFunc(a.config.Load().Media.Codecs, codec.Is) {
			s := sdp.New(1, 1, "0.0.0.0")
			s.Media = append(s.Media, sdp.NewAudio(discardPort, codec))
			return s.Bytes()
		}
	}
	return nil
}

// codecOf returns a clause that names the codecs of an offer, or "".
func codecOf(offer []byte) string {
	s, err := sdp.Parse(offer)
	if err != nil || s.Audio() == nil {
		return ""
	}
	var names []string
	for _, codec := range s.Audio().Codecs() {
		if !codec.Is(sdp.TelephoneEvent) && !slices.ContainsFunc(names, codec.Is) {
			names = append(names, codec.Name)
		}
	}
	if names == nil {
		return ""
	}
	return ", which needs the codec " + brief(strings.Join(names, " or "), 80)
}
