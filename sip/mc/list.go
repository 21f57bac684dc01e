package mc

import "strings"

// Entry is one user or functional alias in a resource list (RFC 4826).
type Entry struct {
	URI    string // without the method parameter
	Alias  string `json:",omitempty"` // the user's functional alias
	Method string `json:",omitempty"` // "INVITE" adds and "BYE" removes, in a modify participants request

	// The rest are extensions.
	StayIn         Flag `json:",omitempty"` // TS 23.282 7.17.2.1
	ManuallyRemove Flag `json:",omitempty"` // TS 23.282 7.17.2.11
	AckRequired    bool `json:",omitempty"` // must acknowledge the set-up
	Participants   bool `json:",omitempty"` // may receive participants lists
	Restarted      bool `json:",omitempty"` // has a device that has lost what it was sent
	Shown          bool `json:",omitempty"` // has a device that shows the alert
	Idle           bool `json:",omitempty"` // matches, but needs no place
}

func readList(data []byte) ([]Entry, *Error) {
	r := newReader(data, "resource-lists")
	r.guarded = func(name string) bool { return name == "entry" }
	entries := r.entries(nil)
	return entries, r.finish()
}

// entries reads a list and the lists inside it.
func (r *reader) entries(entries []Entry) []Entry {
	for r.child() {
		switch r.name {
		case "list":
			entries = r.entries(entries)
		case "entry":
			if r.room(len(entries)) {
				entries = append(entries, r.entry())
			}
		case "entry-ref", "external":
			r.fail(malformed("<%s> refers to another document; list each user in an <entry>", r.name))
		default:
			r.skip()
		}
	}
	return entries
}

func (r *reader) entry() Entry {
	e := Entry{
		StayIn:         r.flagAttr("stay-in"),
		ManuallyRemove: r.flagAttr("manually-remove"),
		AckRequired:    r.flagAttr("ack-required") == True,
		Participants:   r.flagAttr("participants") == True,
		Restarted:      r.flagAttr("restarted") == True,
		Shown:          r.flagAttr("shown") == True,
		Idle:           r.flagAttr("idle") == True,
	}
	e.URI, e.Method = r.cutMethod(r.attr("uri"))
	if e.URI == "" {
		r.fail(malformed("an <entry> has no uri"))
	}
	for r.child() {
		switch {
		case r.name != "functional-alias":
			r.skip()
		case e.Alias != "":
			r.fail(ambiguous("<functional-alias> is repeated"))
		default:
			e.Alias = r.identity()
		}
	}
	return e
}

// cutMethod takes the method out of a URI, where it may be a parameter (RFC 3261
// 19.1.1) or a header (RFC 5368 7).
func (r *reader) cutMethod(uri string) (rest, method string) {
	const key = "method="
	for i := strings.IndexByte(uri, '@') + 1; i+len(key) < len(uri); i++ {
		if uri[i] != ';' && uri[i] != '?' || !strings.EqualFold(uri[i+1:i+1+len(key)], key) {
			continue
		}
		if method != "" {
			r.fail(ambiguous("an <entry> has two methods"))
			break
		}
		value, after := uri[i+1+len(key):], ""
		if end := strings.IndexAny(value, ";?"); end >= 0 {
			value, after = value[:end], value[end:]
		}
		if method = strings.ToUpper(value); method != "INVITE" && method != "BYE" {
			r.fail(malformed("an <entry> has the method %.20q; it must be INVITE or BYE", value))
			break
		}
		uri = uri[:i] + after
		i--
	}
	return trimSpace(uri), method
}

func encodeList(entries []Entry, s Service) []byte {
	w := newWriter(256+64*len(entries), "resource-lists", "urn:ietf:params:xml:ns:resource-lists")
	var extended, aliased bool
	for _, e := range entries {
		extended = extended || e.StayIn != Absent || e.ManuallyRemove != Absent || e.AckRequired || e.Participants || e.Restarted || e.Shown || e.Idle
		aliased = aliased || e.Alias != ""
	}
	if extended {
		w.put(extPrefix)
	}
	if aliased {
		w.put(` xmlns:mc="urn:3gpp:ns:`, s.name(), `ResLists:1.0"`)
	}
	w.put("><list>")
	for _, e := range entries {
		w.entry(e)
	}
	w.put("</list></resource-lists>")
	return w
}

func (w *writer) entry(e Entry) {
	w.put(`<entry uri="`)
	w.escape(e.URI)
	if e.Method != "" {
		w.put(";method=")
		w.escape(e.Method)
	}
	w.put(`"`)
	w.attr("fed:stay-in", e.StayIn.text())
	w.attr("fed:manually-remove", e.ManuallyRemove.text())
	w.attr("fed:ack-required", trueText(e.AckRequired))
	w.attr("fed:participants", trueText(e.Participants))
	w.attr("fed:restarted", trueText(e.Restarted))
	w.attr("fed:shown", trueText(e.Shown))
	w.attr("fed:idle", trueText(e.Idle))
	if e.Alias == "" {
		w.put("/>")
		return
	}
	w.put(">")
	w.element("mc:functional-alias", e.Alias)
	w.put("</entry>")
}
