package incident

import (
	"encoding/json"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/jsonline"
)

// Every change of a user adds an entry and a line of the person. These write them as encoding/json reads them.

func appendEntry(b []byte, e api.IncidentEntry) []byte {
	l := jsonline.Begin(b).Time("time", e.Time).Text("what", string(e.What)).Text("says", e.Says)
	l = l.Text("by", e.By).Flag("by_token", e.ByToken).Texts("users", e.Users).Text("why", e.Why).Text("trace_id", e.TraceID)
	l = l.Text("kind", string(e.Kind)).Text("state", string(e.State)).Text("reason", string(e.Reason)).Text("urgency", string(e.Urgency))
	l = l.Text("system", e.System).Text("text", e.Text).Number("status", e.Status).Number("warning", e.Warning).Number("count", e.Count)
	return withOther(withOther(l, "revision", e.Revision), "seconds", e.Seconds).End()
}

func appendPerson(b []byte, p *person) []byte {
	l := jsonline.Begin(b).Text("kind", string(p.Kind)).Text("id", p.ID).Text("system", p.System).Text("alias", p.Alias)
	l = l.Text("state", string(p.State)).Text("reason", string(p.Reason)).Number("status", p.Status).Number("warning", p.Warning)
	l = l.Time("added", p.Added).Time("reached", p.Reached).Time("left", p.Left).Time("changed", p.Changed)
	l = l.Text("terms", p.Terms).Text("why", p.Why).Number("talks", p.Talks).Text("dialog", p.Dialog).Text("unmatched", p.Unmatched)
	return withOther(withOther(l, "talk_seconds", p.TalkSeconds), "notice", p.Notice).End()
}

// withOther adds a field of a type that jsonline lacks, unless it is zero.
func withOther[T comparable](l jsonline.Line, name string, value T) jsonline.Line {
	var zero T
	if value == zero {
		return l
	}
	encoded, _ := json.Marshal(value) // nothing in a record is beyond JSON
	return l.JSON(name, encoded)
}
