package softphone

import (
	"slices"

	"github.com/mcfed/mcfed/sip/sdp"
)

// codecWish returns the SDP that fixes the codec of a call started by text, when the phone has made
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

// codecOf returns a clause that names the codec of an offer, or "".
func codecOf(offer []byte) string {
	s, err := sdp.Parse(offer)
	if err != nil || s.Audio() == nil || len(s.Audio().Codecs()) == 0 {
		return ""
	}
	return ", which needs the codec " + brief(s.Audio().Codecs()[0].Name, 40)
}
