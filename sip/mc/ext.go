package mc

import "slices"

// ExtNamespace holds what stage 2 needs and stage 3 lacks. A peer may ignore all of it.
const ExtNamespace = "urn:mcfed:ext:1"

// Ext holds the extension elements of an info body. Zero fields are absent.
type Ext struct {
	Revision uint64 `json:",omitempty"` // of the criteria
	Seq      uint64 `json:",omitempty"` // of a partner's notifications, or of a primary's alerts and cancels
	Modify   bool   `json:",omitempty"` // this get userlist or re-INVITE is a modify criteria request
	Cause    Cause  `json:",omitempty"` // why users are removed
	Lease    int    `json:",omitempty"` // seconds for which a watch lasts unless renewed
	// Result is that of a data session's request return (TS 23.282 7.17.3.1.1
	// step 3), or of a modify alert response.
	Result  Result         `json:",omitempty"`
	Results []SystemResult `json:",omitempty"`
	LeftOut []LeftOut      `json:",omitempty"`
	// Reached counts, in the answer to one short data message, the users who have taken it.
	Reached int `json:",omitempty"`
	// Counts says, in get userlist, that the primary takes a notification that has only LeftOut.
	Counts bool `json:",omitempty"`
	// Everyone says that a check of an alert names all for whom the partner has it.
	Everyone bool `json:",omitempty"`
	// Created is when the group of an alert or cancel was made, in Unix milliseconds. With Seq it puts them in order.
	Created uint64 `json:",omitempty"`
	// Recipients says that this one alert or cancel is for all users in the
	// resource list. Its 200 lists those who acknowledged.
	Recipients bool `json:",omitempty"`
	// Command makes a MESSAGE act on a group for a user who has no leg in it.
	Command Command `json:",omitempty"`
}

// Cause says why a partner removes users.
type Cause string

// The causes of a removal.
const (
	CauseMoved    Cause = "moved"
	CauseCriteria Cause = "criteria"
)

// Result says whether a request was authorised and carried out.
type Result string

// The results of a request.
const (
	Success Result = "success"
	Failure Result = "failure"
)

// Command is an action on a group, asked for outside any dialog.
type Command string

// The commands.
const (
	CommandStartCall Command = "start-call"
	CommandStartData Command = "start-data"
	CommandModify    Command = "modify"
	CommandRelease   Command = "release"
)

// SystemResult is how one partner system answered.
type SystemResult struct {
	Domain  string
	Outcome string // such as "ok", "pending", "refused" or "unreachable"
	Warning int    `json:",omitempty"` // as MCPTT counts
}

// LeftOut counts the users of one system who are left out of a group for one cause.
type LeftOut struct {
	Domain string
	Cause  string // "limit", "agreement", "unreached" or "no-position"
	Users  int
}

// extPrefix declares the prefix that extensions are written with.
const extPrefix = ` xmlns:fed="` + ExtNamespace + `"`

// extension reads the element entered last if it is a known extension.
func (r *infoReader) extension() bool {
	x, name := &r.info.Ext, r.name
	switch name {
	case "revision":
		x.Revision = r.number(name, r.value(), 64)
	case "seq":
		x.Seq = r.number(name, r.value(), 64)
	case "modify":
		x.Modify = r.flag(name, r.value()) == True
	case "cause":
		x.Cause = Cause(r.value())
	case "lease":
		x.Lease = r.integer(name, r.value())
	case "reached":
		x.Reached = r.integer(name, r.value())
	case "result":
		x.Result = Result(r.value())
	case "recipients":
		x.Recipients = r.flag(name, r.value()) == True
	case "command":
		x.Command = Command(r.value())
	case "counts":
		x.Counts = r.flag(name, r.value()) == True
	case "everyone":
		x.Everyone = r.flag(name, r.value()) == True
	case "created":
		x.Created = r.number(name, r.value(), 63)
	case "left-out":
		x.LeftOut = r.leftOut(x.LeftOut)
		return true
	case "system":
		x.Results = r.systemResult(x.Results)
		return true
	default:
		return false
	}
	if slices.Contains(r.seenExt, name) {
		r.fail(ambiguous("<%s> is repeated", name))
	}
	r.seenExt = append(r.seenExt, name)
	return true
}

func (r *reader) systemResult(results []SystemResult) []SystemResult {
	result := SystemResult{Domain: r.attr("domain"), Outcome: r.attr("outcome"), Warning: r.integer("warning", r.attr("warning"))}
	r.skip()
	r.room(len(results))
	return append(results, result)
}

func (r *reader) leftOut(rows []LeftOut) []LeftOut {
	row := LeftOut{Domain: r.attr("domain"), Cause: r.attr("cause"), Users: r.integer("users", r.attr("users"))}
	r.skip()
	r.room(len(rows))
	return append(rows, row)
}

func (x *Ext) isZero() bool {
	return x.Revision == 0 && x.Seq == 0 && !x.Modify && x.Cause == "" && x.Lease == 0 && x.Reached == 0 &&
		x.Result == "" && len(x.Results) == 0 && !x.Recipients && x.Command == "" && len(x.LeftOut) == 0 && !x.Counts && !x.Everyone && x.Created == 0
}

func (x *Ext) write(w *writer) {
	w.element("fed:revision", positive(x.Revision))
	w.element("fed:seq", positive(x.Seq))
	w.element("fed:modify", trueText(x.Modify))
	w.element("fed:cause", string(x.Cause))
	w.element("fed:lease", positive(x.Lease))
	w.element("fed:reached", positive(x.Reached))
	w.element("fed:result", string(x.Result))
	w.element("fed:recipients", trueText(x.Recipients))
	w.element("fed:command", string(x.Command))
	w.element("fed:counts", trueText(x.Counts))
	w.element("fed:everyone", trueText(x.Everyone))
	w.element("fed:created", positive(x.Created))
	w.systemResults(x.Results)
	w.leftOut(x.LeftOut)
}

func (w *writer) systemResults(results []SystemResult) {
	for _, r := range results {
		w.put("<fed:system")
		w.attr("domain", r.Domain)
		w.attr("outcome", r.Outcome)
		w.attr("warning", positive(r.Warning))
		w.put("/>")
	}
}

func (w *writer) leftOut(rows []LeftOut) {
	for _, row := range rows {
		w.put("<fed:left-out")
		w.attr("domain", row.Domain)
		w.attr("cause", row.Cause)
		w.attr("users", positive(row.Users))
		w.put("/>")
	}
}
