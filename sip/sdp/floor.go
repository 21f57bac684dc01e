package sdp

import (
	"strconv"
	"strings"
)

const floorFormat = "MCPTT"

// FloorParams are the parameters of a floor control stream (TS 24.380 12.1.2).
type FloorParams struct {
	Queueing        bool
	Priority        uint8 // the highest that may be asked for; 0 if absent
	ImplicitRequest bool
	// Granted says in an offer that a grant in the answer is understood, and in an answer grants.
	Granted   bool
	SSRC      uint32 // for the audio of the granted party; 0 if absent
	FloorSSRC uint32 // for floor messages sent to the author; 0 if absent
}

// NewFloor returns a floor control stream.
func NewFloor(port int, p FloorParams) *Media {
	m := &Media{Kind: "application", Port: port, Proto: "udp", Formats: []string{floorFormat}}
	m.SetFloorParams(p)
	return m
}

// FloorParams reads a=fmtp:MCPTT, and skips what it does not understand.
func (m *Media) FloorParams() FloorParams {
	var p FloorParams
	for param := range strings.SplitSeq(ofFormat(m.Attrs("fmtp"), floorFormat), ";") {
		name, value, _ := strings.Cut(param, "=")
		n, err := strconv.ParseUint(strings.TrimSpace(value), 10, 32)
		if err != nil {
			n = 0
		}
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "mc_queueing":
			p.Queueing = true
		case "mc_priority":
			p.Priority = uint8(min(n, 255))
		case "mc_implicit_request":
			p.ImplicitRequest = true
		case "mc_granted":
			p.Granted = true
		case "mc_ssrc":
			p.SSRC = uint32(n)
		case "mc_floor_ssrc":
			p.FloorSSRC = uint32(n)
		}
	}
	return p
}

// SetFloorParams replaces a=fmtp:MCPTT.
func (m *Media) SetFloorParams(p FloorParams) {
	var params []string
	flag := func(name string, set bool) {
		if set {
			params = append(params, name)
		}
	}
	number := func(name string, n uint32) { flag(name+"="+strconv.FormatUint(uint64(n), 10), n != 0) }
	flag("mc_queueing", p.Queueing)
	number("mc_priority", uint32(p.Priority))
	flag("mc_granted", p.Granted)
	flag("mc_implicit_request", p.ImplicitRequest)
	number("mc_ssrc", p.SSRC)
	number("mc_floor_ssrc", p.FloorSSRC)
	m.DelAttr("fmtp")
	if len(params) > 0 {
		m.AddAttr("fmtp", floorFormat+" "+strings.Join(params, ";"))
	}
}
