package softphone

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/federation/spelling"
	"github.com/mcfed/mcfed/sip/mc"
)

// verb is one text command.
type verb struct {
	word, usage, purpose string
	example              string            // set if the command needs more than its word
	bare                 bool              // nothing but one of its kinds and a tag may follow
	kinds                []federation.Kind // what it can act on, the likeliest first
}

var sessionKinds = []federation.Kind{federation.Call, federation.Data}

var verbs = []verb{
	{word: "alert", usage: "alert WHO; NOTE", purpose: "raise an emergency alert", example: "alert near:2km; smoke in the tunnel"},
	{word: "modify", usage: "modify WHO", purpose: "change whom your alert or call is for", example: "modify near:5km, role:medic"},
	{word: "cancel", usage: "cancel", purpose: "cancel your alert", bare: true, kinds: []federation.Kind{federation.Alert}},
	{word: "call", usage: "call [WHO]", purpose: "start a call; without WHO, on your alert"},
	{word: "emergency", usage: "emergency [WHO]", purpose: "the same, as an emergency call"},
	{word: "data", usage: "data [WHO]", purpose: "start a data session"},
	{word: "send", usage: "send TEXT", purpose: "write to your data session", example: "send two casualties at the north portal"},
	{word: "leave", usage: "leave", purpose: "leave your data session", bare: true, kinds: []federation.Kind{federation.Data}},
	{word: "end", usage: "end", purpose: "end your call or data session for all", bare: true, kinds: sessionKinds},
	{word: "who", usage: "who", purpose: "list who is in it", bare: true, kinds: sessionKinds},
	{word: "position", usage: "position LAT LON", purpose: "say where you are", example: "position 46.52 8.61"},
	{word: "status", usage: "status", purpose: "show what you are in", bare: true},
	{word: "help", usage: "help", purpose: "show this"},
}

// order is a command as the user wrote it.
type order struct {
	verb
	tag  string // "#1a2b", or ""
	rest string
}

var tagForm = regexp.MustCompile(`^#[0-9a-fA-F]{4}$`)

// parse reads "WORD [KIND] [#TAG] [REST]". An error is the reply to the user.
func parse(text string) (order, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(strings.ToLower(text), "geo:") {
		text = "position " + text
	}
	word, rest := firstWord(text)
	// Phone keyboards capitalise and punctuate, and chat users expect a slash.
	if word = strings.ToLower(strings.Trim(word, "/.:!?")); word == "" {
		word = "help"
	}
	var words []string
	for _, v := range verbs {
		if v.word == word {
			return v.with(rest)
		}
		words = append(words, v.word)
	}
	hint := "The commands are " + strings.Join(words, ", ") + "."
	if near, found := spelling.Nearest(word, words); found {
		hint = `Did you mean "` + near + `"?`
	}
	return order{}, fmt.Errorf(`"%s" is not a command. %s For more, send: help`, brief(word, 40), hint)
}

func (v verb) with(rest string) (order, error) {
	o := order{verb: v, rest: rest}
	// The texts say "call #1a2b", and a group's call and data session have the same tag.
	for _, kind := range v.kinds {
		noun, second := firstWord(nouns[kind])
		if word, after := firstWord(rest); strings.EqualFold(strings.TrimRight(word, ".!"), noun) {
			o.kinds, o.rest = []federation.Kind{kind}, after
			if word, after = firstWord(after); strings.EqualFold(strings.TrimRight(word, ".!"), second) {
				o.rest = after
			}
		}
	}
	if word, after := firstWord(o.rest); tagForm.MatchString(word) && v.word != "alert" {
		o.tag, o.rest = strings.ToLower(word), after
	}
	switch {
	case v.bare && o.rest != "":
		return o, fmt.Errorf(`nothing was done: "%s" takes only a tag, such as #1a2b. For yours, send: status`, v.word)
	case v.example != "" && o.rest == "":
		return o, v.misused()
	}
	return o, nil
}

func (v verb) misused() error { return fmt.Errorf("write %s, as in: %s", v.usage, v.example) }

func firstWord(text string) (word, rest string) {
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// cutNote cuts at the first semicolon or line break that is not inside a quoted name.
func cutNote(text string) (who, note string) {
	inQuotes := false
	for i, r := range text {
		if r == '"' {
			inQuotes = !inQuotes
		} else if (r == ';' || r == '\n') && !inQuotes {
			return strings.TrimSpace(text[:i]), strings.TrimSpace(text[i+1:])
		}
	}
	return text, ""
}

var userForm = regexp.MustCompile(`^(sip:)?[^:@"]+@[A-Za-z0-9.-]+$`)

// audience reads WHO as a list if it has only NAME@DOMAIN and tel: words. Otherwise it is criteria, which
// are the server's to judge.
func audience(who string) *mc.Body {
	body := &mc.Body{Info: &mc.Info{}}
	for _, word := range strings.FieldsFunc(who, isSeparator) {
		if number, ok := federation.TelID(word); ok {
			body.List = append(body.List, mc.Entry{URI: number})
			continue
		}
		if !userForm.MatchString(word) {
			return &mc.Body{Info: &mc.Info{Criteria: who}}
		}
		body.List = append(body.List, mc.Entry{URI: "sip:" + strings.TrimPrefix(word, "sip:")})
	}
	return body
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

var errPosition = errors.New("write position LAT LON in decimal degrees, as in: position 46.52 8.61")

// parsePosition reads "LAT LON", "LAT, LON" or a geo URI (RFC 5870).
func parsePosition(text string) (*mc.Location, error) {
	text, isURI := strings.CutPrefix(strings.ToLower(text), "geo:")
	if i := strings.IndexAny(text, ";?"); isURI && i >= 0 {
		text = text[:i]
	}
	words := strings.FieldsFunc(text, isSeparator)
	if isURI && len(words) == 3 {
		words = words[:2] // the third is the altitude
	} else if len(strings.Fields(text)) == 1 && !isURI && !strings.Contains(text, ".") {
		return nil, errPosition // "46,52" is more likely one number than two
	}
	if len(words) != 2 {
		return nil, errPosition
	}
	lat, latErr := strconv.ParseFloat(words[0], 64)
	lon, lonErr := strconv.ParseFloat(words[1], 64)
	if latErr != nil || lonErr != nil {
		return nil, errPosition
	}
	if err := (criteria.Point{Lat: lat, Lon: lon}).Check(); err != nil {
		return nil, err
	}
	return &mc.Location{Lat: lat, Lon: lon}, nil
}

func (a *Adapter) help() string {
	lines := []string{"Commands:"}
	for _, v := range verbs[:len(verbs)-1] {
		lines = append(lines, v.usage+" - "+v.purpose)
	}
	lines = append(lines,
		"WHO is criteria (near:2km, role:medic), a label, or users (name@"+a.domain()+").",
		"To choose one of several, add its tag: cancel #1a2b",
		a.dialHint(""))
	return strings.Join(lines, "\n")
}
