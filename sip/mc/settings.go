package mc

// Settings is the poc-settings body of a service authorisation (RFC 4354).
type Settings struct {
	ClientID     string
	AnswerMode   string // "automatic", "manual" or ""
	ProfileIndex int
}

func readSettings(data []byte) (*Settings, *Error) {
	r := newReader(data, "poc-settings")
	s := &Settings{}
	r.each("entity", func() {
		s.ClientID = r.attr("id")
		for r.child() {
			switch r.name {
			case "am-settings":
				r.each("answer-mode", func() { s.AnswerMode = r.value() })
			case "selected-user-profile-index":
				r.each("user-profile-index", func() { s.ProfileIndex = r.integer("user-profile-index", r.value()) })
			default:
				r.skip()
			}
		}
	})
	return s, r.finish()
}

func (s *Settings) encode() []byte {
	w := newWriter(448, "poc-settings", "urn:oma:params:xml:ns:poc:poc-settings")
	w.put("><entity")
	w.attr("id", s.ClientID)
	w.put(">")
	if s.AnswerMode != "" {
		w.put("<am-settings>")
		w.element("answer-mode", s.AnswerMode)
		w.put("</am-settings>")
	}
	if s.ProfileIndex > 0 {
		w.put(`<selected-user-profile-index xmlns="urn:3gpp:mcsSettings:1.0">`)
		w.element("user-profile-index", positive(s.ProfileIndex))
		w.put("</selected-user-profile-index>")
	}
	w.put("</entity></poc-settings>")
	return w
}
