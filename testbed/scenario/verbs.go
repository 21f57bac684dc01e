package scenario

import "context"

// verb is one kind of step.
type verb struct {
	subject      subjectKind
	needs, takes string // its required and optional keys
	makesGroup   bool   // its group may be a new name
	disturbs     bool   // it may cut or slow a link
	do           func(t *Testbed, ctx context.Context, s *step) error
}

type subjectKind int

const (
	aUser subjectKind = iota
	aGroup
	aSystem
	aDuration
	aText
)

const (
	outcomeKeys = "refused results "
	sessionKeys = outcomeKeys + "group criteria list stay_in must_acknowledge alias emergency imminent_peril broadcast encrypted priority location"
)

var verbs = map[string]*verb{
	"say":  {subject: aText, do: (*Testbed).say},
	"wait": {subject: aDuration, do: (*Testbed).wait},
	"expect": {subject: aGroup, do: (*Testbed).expect,
		takes: "alerted in_call in_data of in participants unacknowledged missing heard received delivered for"},

	"alert":        {takes: outcomeKeys + "group service criteria list alias text", makesGroup: true, do: (*Testbed).alert},
	"modify_alert": {needs: "group criteria", takes: outcomeKeys + "service alias text", do: (*Testbed).modifyAlert},
	"cancel_alert": {needs: "group", takes: "refused service originated_by end_emergency", do: (*Testbed).cancelAlert},

	"call":      {takes: sessionKeys, makesGroup: true, do: (*Testbed).call},
	"data":      {takes: sessionKeys, makesGroup: true, do: (*Testbed).data},
	"modify":    {needs: "group", takes: outcomeKeys + "in criteria add remove stay_in manually_remove alias", do: inSession((*Testbed).modify)},
	"subscribe": {needs: "group", takes: "refused in", do: inSession((*Testbed).subscribe)},
	"accept":    {needs: "group", takes: "in", do: (*Testbed).accept},
	"leave":     {needs: "group", takes: "in", do: inSession((*Testbed).leave)},
	"rejoin":    {needs: "group", takes: "refused in", do: inSession((*Testbed).rejoin)},
	"release":   {needs: "group", takes: "refused in", do: inSession((*Testbed).release)},

	"press":  {needs: "group", takes: "refused priority", do: inSession((*Testbed).press)},
	"let_go": {needs: "group", do: inSession((*Testbed).letGo)},
	"talk":   {needs: "group", takes: "refused priority for", do: inSession((*Testbed).talk)},
	"send":   {needs: "group text", takes: "refused", do: (*Testbed).send},

	"move":       {needs: "to", takes: "over", do: (*Testbed).move},
	"aliases":    {needs: "active", takes: "refused", do: (*Testbed).aliases},
	"react":      {takes: "invitations alerts alias", do: (*Testbed).react},
	"switch_on":  {takes: "refused", do: (*Testbed).switchOn},
	"switch_off": {do: (*Testbed).switchOff},
	"disconnect": {do: (*Testbed).disconnect},
	"reconnect":  {do: (*Testbed).switchOn},

	"cut":     {subject: aSystem, takes: "from", disturbs: true, do: (*Testbed).cut},
	"slow":    {subject: aSystem, needs: "by", takes: "from", disturbs: true, do: (*Testbed).slow},
	"heal":    {subject: aSystem, takes: "from", do: (*Testbed).heal},
	"restart": {subject: aSystem, do: (*Testbed).restart},
}
