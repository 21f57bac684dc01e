package audit

import (
	"time"

	"github.com/mcfed/mcfed/gateway/internal/jsonline"
)

// maxField bounds each value, so that a sender cannot fill the log with one request.
const maxField = 512

// Decisions that the border takes.
const (
	Relayed = "relayed" // the request crossed; Status is the far side's answer
	Refused = "refused" // the border answered it; Rule says why
	Ended   = "ended"   // the border ended a dialog by itself
)

// Entry is one decision. Empty fields are left out of its line.
type Entry struct {
	Time      time.Time `json:"time"`
	Decision  string    `json:"decision"`
	Direction string    `json:"direction"`
	Partner   string    `json:"partner"`
	Source    string    `json:"source"` // the sender's address, when it was not recognised
	Method    string    `json:"method"`
	Procedure string    `json:"procedure"`
	Group     string    `json:"group"`
	Caller    string    `json:"caller"`
	Target    string    `json:"target"`
	CallID    string    `json:"call_id"` // as the partner sees it
	Emergency bool      `json:"emergency"`
	Status    int       `json:"status"`
	Warning   int       `json:"warning"`
	Rule      string    `json:"rule"`
	Cause     string    `json:"cause"`
	Changes   []string  `json:"changes"` // what policy altered on the way
	TraceID   string    `json:"trace_id"`
}

func (e *Entry) appendLine(b []byte) []byte {
	l := jsonline.Begin(b).Time("time", e.Time).Text("decision", e.Decision).Text("direction", e.Direction)
	l = l.Text("partner", clip(e.Partner)).Text("source", clip(e.Source)).Text("method", clip(e.Method)).Text("procedure", clip(e.Procedure))
	l = l.Text("group", clip(e.Group)).Text("caller", clip(e.Caller)).Text("target", clip(e.Target)).Text("call_id", clip(e.CallID))
	l = l.Flag("emergency", e.Emergency).Number("status", e.Status).Number("warning", e.Warning).Text("rule", e.Rule).Text("cause", clip(e.Cause))
	changes := make([]string, 0, 4)
	for _, change := range e.Changes {
		changes = append(changes, clip(change))
	}
	return l.Texts("changes", changes).Text("trace_id", e.TraceID).End()
}

func clip(value string) string { return value[:min(len(value), maxField)] }
