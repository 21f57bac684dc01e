package telemetry

import (
	"encoding/binary"

	"github.com/mcfed/mcfed/sip/mc"
	"go.opentelemetry.io/otel/trace"
)

// sampler decides which traces this node records. The decision depends on the trace ID and never
// on the sender's flag, so a partner can neither blind this system nor flood its collector, and
// systems with the same share keep the same traces. The zero sampler records nothing.
type sampler struct {
	share   float64
	routine bool
}

func (s sampler) records(id trace.TraceID, procedure string, parent place) bool {
	if parent.skipped || !parent.recorded && !s.routine && isRoutine(procedure) {
		return false
	}
	const random = 1 << 53 // of the ID's last 56 bits, which are random (W3C Trace Context level 2)
	return float64(binary.BigEndian.Uint64(id[8:])%random) < s.share*random
}

// isRoutine reports whether a procedure happens all day, incident or not.
func isRoutine(procedure string) bool {
	switch procedure {
	case mc.NameLocationReport, "registration", "service authorisation", "session refresh", "options", "ack":
		return true
	}
	return false
}
