package mc

import (
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Warning numbers, as MCPTT counts them (TS 24.379 4.4.2). MCData's numbers
// appear only on the wire.
const (
	WarnNotAllowed             = 100
	WarnAuthorisationFailed    = 101
	WarnBroadcastSubscription  = 105
	WarnDeclined               = 110
	WarnNoSuchCall             = 137
	WarnSubscriptionNotAllowed = 138
	WarnIntegrity              = 139
	WarnUndecryptable          = 140
	WarnUnknownUser            = 141
	WarnNoControllingFunction  = 142
	WarnNoCalledParty          = 145
	WarnInvalidCombination     = 150
	WarnNotAuthorisedWith      = 179 // refused on the way out
	WarnNotAuthorisedBy        = 180 // refused on the way in
	WarnMayNotMake             = 184
	WarnMayNotInitiate         = 185
	WarnUnsupported            = 186
	WarnNoParticipants         = 187
	WarnMayNotParticipate      = 188
	WarnTooManyParticipants    = 189
	WarnMayNotModify           = 190
	WarnUnknownGroup           = 195
)

var warningTexts = map[int]string{
	100: "function not allowed due to local policy",
	101: "service authorisation failed",
	105: "subscription not allowed in a broadcast group call",
	110: "user declined the call invitation",
	111: "group call proceeded without all required group members",
	112: "group call abandoned due to required group members not part of the group session",
	137: "the indicated group call does not exist",
	138: "subscription of conference events not allowed",
	139: "integrity protection check failed",
	140: "unable to decrypt XML content",
	141: "user unknown to the participating function",
	142: "unable to determine the controlling function",
	145: "unable to determine called party",
	150: "invalid combinations of data received in MIME body",
	179: "service not authorized with the interconnected system",
	180: "service not authorized by the interconnected system",
	184: "user not authorised to make adhoc group calls",
	185: "user not authorised to initiate the adhoc group call",
	186: "the MCPTT system do not support adhoc group call",
	187: "can't determine the adhoc group participants",
	188: "user is not allowed to participate in adhoc group call",
	189: "maximum number of allowed adhoc group participants exceeded",
	190: "user is not authorised to initiate modify adhoc group call participants",
	195: "can't determine the adhoc group",
}

var dataWording = strings.NewReplacer("MCPTT", "MCData", "adhoc group call", "adhoc group data communication", "group call", "group communication")

// WarningNumber returns the number that s uses on the wire for an MCPTT warning.
func (s Service) WarningNumber(number int) int {
	switch {
	case s == Data && number >= 184 && number <= 190:
		return number + 53
	case s == Data && number == 195:
		return 247
	}
	return number
}

func pttNumber(wire int) int {
	switch {
	case wire >= 237 && wire <= 243:
		return wire - 53
	case wire == 247:
		return 195
	}
	return wire
}

// WarningText returns the standard text of an MCPTT warning in the wording of s,
// or "" for a number that it does not know.
func (s Service) WarningText(number int) string {
	if s == Data {
		return dataWording.Replace(warningTexts[number])
	}
	return warningTexts[number]
}

// Warning is one value of a Warning header (RFC 3261 20.43).
type Warning struct {
	Host   string
	Number int    // as MCPTT counts; 0 if the text starts with no number
	Wire   int    // the number as sent, which differs for MCData
	Text   string // after the number
}

// AddWarning adds a Warning from host with the number and standard text of s,
// followed by detail if there is any. With number 0 the text is detail alone. For
// WarnNotAllowed, detail is the reason that follows "due to".
func AddWarning(m *sip.Message, host string, s Service, number int, detail string) {
	text := s.WarningText(number)
	switch {
	case number == WarnNotAllowed && detail != "":
		text = "function not allowed due to " + detail
	case text != "" && detail != "":
		text += ": " + detail
	case text == "":
		text = detail
	}
	if number != 0 {
		text = strconv.Itoa(s.WarningNumber(number)) + " " + text
	}
	m.Headers.Add("Warning", "399 "+host+" "+quote(text))
}

// maxWarningText keeps a refusal that quotes its cause within one datagram.
const maxWarningText = 400

func quote(text string) string {
	b := append(make([]byte, 0, len(text)+2), '"')
	for _, r := range text {
		if len(b) > maxWarningText {
			b = append(b, "..."...)
			break
		}
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\')
		case r < ' ' || r == 0x7f:
			r = ' '
		}
		b = append(b, string(r)...)
	}
	return string(append(b, '"'))
}

var unescapeQuoted = strings.NewReplacer(`\\`, `\`, `\"`, `"`)

// Warnings returns m's warnings in order.
func Warnings(m *sip.Message) []Warning {
	var all []Warning
	for _, v := range m.Headers.All("Warning") {
		_, rest, _ := strings.Cut(strings.TrimSpace(v), " ")
		host, text, _ := strings.Cut(strings.TrimSpace(rest), " ")
		text = strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), `"`), `"`)
		w := Warning{Host: host, Text: unescapeQuoted.Replace(text)}
		digits, words, _ := strings.Cut(w.Text, " ")
		if n, err := strconv.Atoi(digits); err == nil && len(digits) == 3 && n >= 100 {
			w.Number, w.Wire, w.Text = pttNumber(n), n, words
		}
		all = append(all, w)
	}
	return all
}

// WarningOf returns m's first warning number as MCPTT counts, or 0.
func WarningOf(m *sip.Message) int {
	for _, w := range Warnings(m) {
		if w.Number != 0 {
			return w.Number
		}
	}
	return 0
}
