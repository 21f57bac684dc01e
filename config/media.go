package config

import (
	"fmt"
	"strconv"
	"strings"
)

// Media says which ports carry voice, floor control and data sessions.
type Media struct {
	// Ports is the range for RTP, RTCP, floor control and MSRP, on the IP address of each side's listener.
	Ports PortRange `mapstructure:"ports"`
	// Anchor makes the border relay media, so that a partner sees no inside address in SDP.
	Anchor bool `mapstructure:"anchor"`
	// Codecs are those that a call may use, in lower case. The first serves a call that begins with no offer.
	Codecs []string `mapstructure:"codecs"`
	Floor  Floor    `mapstructure:"floor"`
	MSRP   MSRP     `mapstructure:"msrp"`
}

// PortRange is a range of ports with both ends included, written FIRST-LAST.
type PortRange struct{ First, Last int }

// UnmarshalText reads FIRST-LAST.
func (r *PortRange) UnmarshalText(text []byte) error {
	from, to, _ := strings.Cut(string(text), "-")
	first, errFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, errLast := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if errFirst != nil || errLast != nil {
		return fmt.Errorf("%q is not a range of ports; write it like 16384-32767", text)
	}
	*r = PortRange{First: int(first), Last: int(last)}
	return nil
}

func (r PortRange) String() string { return fmt.Sprintf("%d-%d", r.First, r.Last) }

func (m *Media) defaults() {
	// The range ends below the ports that Linux gives to outgoing connections.
	m.Ports, m.Anchor = PortRange{First: 16384, Last: 32767}, true
	m.Codecs = []string{"amr-wb", "opus", "pcma", "pcmu"}
	m.Floor.defaults()
	m.MSRP.defaults()
}

func (m *Media) check(c checker) {
	m.Floor.check(c.at("floor"))
	m.MSRP.check(c.at("msrp"))
	if len(m.Codecs) == 0 {
		c.at("codecs").errorf("no call is possible without a codec; name one, such as amr-wb")
	}
	for i := range m.Codecs {
		c.at("codecs").item(i).oneOf(&m.Codecs[i], "amr-wb", "amr", "opus", "pcma", "pcmu", "g722")
	}
	const oneCall = 4
	switch r := m.Ports; {
	case r.First < 1024:
		c.at("ports").errorf("%v includes system ports; start at 1024 or above", r)
	case r.Last < r.First:
		c.at("ports").errorf("%v runs backwards; write %v", r, PortRange{First: r.Last, Last: r.First})
	case r.Last-r.First+1 < oneCall:
		c.at("ports").errorf("%v is too small for one call; allow %d ports for each leg of a call", r, oneCall)
	}
}
